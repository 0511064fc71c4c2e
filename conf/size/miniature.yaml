# @package _global_
# Seconds: it shows that a command works, and nothing about accuracy.
freqs:
  top: 2
data:
  grid_size: 16
  train: 12
  val: 3
  test: 5
schedule:
  epochs: 2
  epochs_per_block: 1
  finetune_epochs: 1
  val_every: 1
