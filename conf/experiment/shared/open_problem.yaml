# @package _global_
# What the paper's open problems share. Each training takes about ten minutes of one core, so the
# guided network, which runs the solver on each sample, gets fewer of them.
freqs:
  count: 4
  top: 8
data:
  grid_size: 96
  accuracy: 1.0e-3
  train: ${by_model:2000,{guided:100}}
  val: ${by_model:100,{guided:20}}
  test: 200
schedule:
  epochs: ${by_model:${default:},{bp_unet:10,bp_unet_masks:10}}
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      seed: 0,1,2
