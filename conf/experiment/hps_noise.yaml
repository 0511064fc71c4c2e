# @package _global_
# The benchmark of HPS-CNN under its noise, whose level is relative to the largest value.
defaults:
  - override /data: hps_cnn
data:
  train: 300
  val: 30
noise:
  kind: peak
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      model: guided
      noise.level: 0.01,0.03,0.1
