# @package _global_
# The appendix's grid for the chosen model and schedule; conf/grid has the values.
recipe: paper
hydra:
  mode: MULTIRUN
