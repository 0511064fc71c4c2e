# @package _global_
defaults:
  - override /freqs: "3"
model:
  name: butterfly
  rank: ${tuned:rank,6}
  levels: null  # null is 4 where the grid allows it, otherwise 2
optim:
  name: adamw
  lr: ${tuned:lr,2.0e-3}
  batch_size: ${tuned:batch_size,16}
