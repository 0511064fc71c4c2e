# @package _global_
recipe: paper
schedule:
  early_stopping: true
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      freqs: "'3','5'"
      schedule: no_progressive,no_homotopy,blockwise,warm_start
