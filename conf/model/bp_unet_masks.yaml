# @package _global_
defaults:
  - bp_unet@model
  - _self_
model:
  name: bp_unet_masks
metrics: [iou]
