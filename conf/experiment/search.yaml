# @package _global_
# The appendix's grid for the chosen model and schedule; paper.yaml lists the values.
recipe: paper
hydra:
  mode: MULTIRUN
  sweeper:
    params: ${search_grid:${model.name},${schedule.name}}
