# @package _global_
defaults:
  - override /freqs: "3"
model:
  name: butterfly
  rank: ${tuned:}  # of the low-rank factors
  levels: ${default:}  # null is 4 where the grid allows it, otherwise 2
