# @package _global_
recipe: paper
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      freqs: "'2','3','4','5'"
      schedule: no_progressive,no_homotopy,blockwise
