# @package _global_
defaults:
  - override /model: parallel
  - override /freqs: "5"
recipe: paper
