# @package _global_
# The squares of Zhang, Guerra, Li and Zepeda-Núñez.
defaults:
  - triangles
  - override /data: squares
