# @package _global_
# Wei and Chen's lossy discs. The guided network takes no complex objects.
defaults:
  - discs
  - override /data: lossy_discs
  - _self_
hydra:
  sweeper:
    params:
      model: bp_unet
