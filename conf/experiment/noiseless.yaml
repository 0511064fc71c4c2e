# @package _global_
# Every row of the paper's noiseless table. row=NAME runs one.
recipe: paper
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      row: fynet_1,fused_2,parallel_2,refinement_2,butterfly_3,fused_3,parallel_3,refinement_3,fused_4,parallel_4,refinement_4,fused_5,parallel_5,refinement_5
