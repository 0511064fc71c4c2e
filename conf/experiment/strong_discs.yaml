# @package _global_
# Wei and Chen's strong discs.
defaults:
  - discs
  - override /data: strong_discs
