# @package _global_
# An open problem: the masks of the strong shapes. make experiments also scores a threshold on the
# images of the networks that draw q.
defaults: [shared/open_problem, _self_]
hydra:
  sweeper:
    params:
      model: refinement_masks,bp_unet_masks,guided,refinement,bp_unet
