# @package _global_
# An open problem: few sensors. With noise.level=0 all of them work at every frequency. With 8,
# all work at nu = 8, half of them at nu = 4, and so on.
defaults: [shared/open_problem, _self_]
data:
  receivers: ${.sources}
noise:
  kind: thinning
hydra:
  sweeper:
    params:
      model: guided,refinement,bp_unet
      data.sources: 8,16,32
      noise.level: 0,8
