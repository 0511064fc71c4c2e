# @package _global_
# The butterfly network at the paper's rank of 50.
defaults:
  - override /model: butterfly
recipe: paper
