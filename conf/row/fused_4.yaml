# @package _global_
defaults:
  - override /model: fused
  - override /freqs: "4"
recipe: paper
