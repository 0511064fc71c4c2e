# @package _global_
# These receivers stand so near the objects that the solver needs the full grid.
data:
  grid_size: 80
