# @package _global_
# The benchmark of HPS-CNN. make experiments adds the methods without training, and the report.
defaults:
  - override /data: hps_cnn
data:
  train: ${by_model:300,{refinement:1000,equinet:1000}}
  val: 30
schedule:
  epochs: ${by_model:${default:},{equinet:30}}
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      model: guided,refinement,equinet
