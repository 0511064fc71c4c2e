# @package _global_
# An open problem: other kinds of noise. make experiments also scores the networks that trained on
# Gaussian noise against the other kinds.
defaults: [shared/open_problem, _self_]
noise:
  level: 0.1
hydra:
  sweeper:
    params:
      model: guided,refinement,bp_unet
      noise.kind: gaussian,impulsive,multiplicative,gains
