# @package _global_
# Minutes on a laptop: half the grid, half the frequencies.
freqs:
  top: 8
data:
  grid_size: 96
  train: 800
  val: 50
  test: 100
schedule:
  epochs: 8
  epochs_per_block: 3
  finetune_epochs: 3
  val_every: 1
