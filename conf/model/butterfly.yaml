# @package _global_
defaults:
  - override /freqs: "3"
model:
  name: butterfly
  rank: ${tuned:rank,6}
  levels: null  # null is 4 where the grid allows it, otherwise 2
