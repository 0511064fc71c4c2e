# @package _global_
defaults:
  - override /model: butterfly
  - override /freqs: "3"
recipe: paper
