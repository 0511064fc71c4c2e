# @package _global_
defaults:
  - override /model: fused
  - override /freqs: "2"
recipe: paper
