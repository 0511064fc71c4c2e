# @package _global_
defaults:
  - parallel@model
  - _self_
  - override /freqs: "1"
model:
  name: fynet
