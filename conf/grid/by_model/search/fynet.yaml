defaults: [search/refinement@_here_]
