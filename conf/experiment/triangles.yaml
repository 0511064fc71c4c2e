# @package _global_
# The triangles of Zhang, Guerra, Li and Zepeda-Núñez. make experiments adds the methods without
# training, and the report.
defaults:
  - override /data: triangles
  - override /loss: relative
data:
  train: 2000
  val: 100
metrics: [blurred]
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      model: guided,equinet,bp_unet
