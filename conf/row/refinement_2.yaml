# @package _global_
defaults:
  - override /model: refinement
  - override /freqs: "2"
recipe: paper
