# @package _global_
# Search the rate and the weight decay for the lowest validation error.
# Needs: pip install ".[optuna]"
defaults:
  - override /hydra/sweeper: optuna
hydra:
  mode: MULTIRUN
  sweeper:
    direction: minimize
    n_trials: 20
    n_jobs: 1
    sampler:
      seed: 0
    params:
      optim.lr: tag(log, interval(3e-4, 1e-2))
      optim.weight_decay: interval(0.0, 0.2)
