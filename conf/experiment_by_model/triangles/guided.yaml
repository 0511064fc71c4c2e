# @package _global_
# Each block sharpens the last one's image, so more blocks pay better than more samples.
model:
  blocks: 4
data:
  train: 1000
  val: 50
schedule:
  epochs_per_block: 15
optim:
  batch_size: 8
