# @package _global_
recipe: paper
schedule:
  early_stopping: true
  # Early stopping ends each stage long before these; the paper ran up to 260 epochs in all.
  epochs: 1000
  epochs_per_block: 1000
  finetune_epochs: 1000
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      freqs: "'3','5'"
      schedule: no_progressive,no_homotopy,blockwise,warm_start
