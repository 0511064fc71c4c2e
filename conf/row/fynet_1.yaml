# @package _global_
defaults:
  - override /model: fynet
  - override /freqs: "1"
recipe: paper
