# @package _global_
defaults:
  - parallel@model
  - _self_
  - override /schedule: blockwise
model:
  name: refinement
  block: ${default:}  # any network that reads one frequency
  block_options: {}  # its arguments: +model.block_options.rank=4
  average_mirror: ${default:}  # predict the mean of an input's image and its mirror's
