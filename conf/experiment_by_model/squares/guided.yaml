# @package _global_
defaults: [/experiment_by_model/triangles/guided]
