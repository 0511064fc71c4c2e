# @package _global_
defaults: [/size_by_data/miniature/triangles]
