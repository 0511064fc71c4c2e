# @package _global_
defaults:
  - override /model: parallel
  - override /freqs: "2"
recipe: paper
