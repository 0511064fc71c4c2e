# @package _global_
defaults: [/experiment_by_model/triangles/guided, _self_]
data:
  train: 1000
