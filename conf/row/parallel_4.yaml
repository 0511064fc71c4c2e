# @package _global_
defaults:
  - override /model: parallel
  - override /freqs: "4"
recipe: paper
