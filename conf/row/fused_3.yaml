# @package _global_
defaults:
  - override /model: fused
  - override /freqs: "3"
recipe: paper
