# @package _global_
defaults:
  - refinement@_global_
  - _self_
model:
  name: refinement_masks
metrics: [iou]
