# @package _global_
defaults:
  - override /model: refinement
  - override /freqs: "3"
recipe: paper
