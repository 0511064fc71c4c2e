# @package _global_
# Wei and Chen's lossy discs.
defaults:
  - discs
  - override /data: lossy_discs
