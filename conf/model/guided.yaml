# @package _global_
defaults:
  - override /schedule: warm_start
model:
  name: guided
  blocks: 3
  channels: 32
  iterations: 8  # of conjugate gradients, in each Gauss-Newton step
data:
  train: 500
  val: 50
schedule:
  epochs_per_block: 10
  finetune_epochs: 0  # no gradient passes through the solver
optim:
  lr: 2.0e-3
  batch_size: 4
