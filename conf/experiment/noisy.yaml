# @package _global_
defaults:
  - noiseless
  - override /noise: "0.1"
