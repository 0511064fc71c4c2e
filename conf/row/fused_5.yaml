# @package _global_
defaults:
  - override /model: fused
  - override /freqs: "5"
recipe: paper
