# @package _global_
# The paper's grid, frequencies and sample counts.
