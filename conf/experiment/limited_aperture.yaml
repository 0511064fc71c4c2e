# @package _global_
# An open problem: sensors on one side. The paper's networks need full rings.
defaults: [shared/open_problem, _self_]
data:
  sources: 32
  receivers: ${.sources}
hydra:
  sweeper:
    params:
      model: guided,bp_unet
      data.aperture: 360,270,180,90
