# @package _global_
# Each block sharpens the last one's image, so a fourth one pays.
model:
  blocks: 4
data:
  val: 50
schedule:
  epochs_per_block: 15
optim:
  batch_size: 8
