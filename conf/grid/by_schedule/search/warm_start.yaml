defaults: [search/blockwise@_here_]
