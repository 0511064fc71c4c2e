# @package _global_
defaults:
  - override /model: refinement
  - override /freqs: "4"
recipe: paper
