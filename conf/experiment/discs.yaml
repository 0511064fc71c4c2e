# @package _global_
# Wei and Chen's weak discs. make experiments adds the methods without training, and the report.
defaults:
  - override /data: discs
data:
  train: 475
  val: 50
noise:
  level: 0.05
metrics: [permittivity]
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      model: guided,bp_unet
