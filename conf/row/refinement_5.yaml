# @package _global_
defaults:
  - override /model: refinement
  - override /freqs: "5"
recipe: paper
