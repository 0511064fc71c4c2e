# @package _global_
defaults:
  - override /model: parallel
  - override /freqs: "3"
recipe: paper
