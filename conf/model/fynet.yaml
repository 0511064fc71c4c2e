# @package _global_
defaults:
  - parallel@model
  - _self_
  - override /freqs: "1"
model:
  name: fynet
  kernel_1d: ${tuned:kernel_1d,64}
  channels_1d: ${tuned:channels_1d,96}
