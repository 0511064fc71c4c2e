# ${tuned:key,value} is the value, or with recipe=paper the entry of paper.yaml for this run.
defaults:
  - common
  - freqs: "5"
  - noise: "0"
  - data: published
  - loading
  - schedule: single_stage
  - trainer: default
  - logger: csv
  - _self_
  - model: refinement
  - row: null
  - experiment: null
  - size: full
  - optional grid/by_model@hydra.sweeper.params: ${experiment}/${model}
  - optional grid/by_schedule@hydra.sweeper.params: ${experiment}/${schedule}

recipe: fast  # or paper
seed: 0  # of the weights and the order of samples
resume: null  # a run folder
start_from: null  # a run folder, a checkpoint file or pretrained: the first weights
workers: null  # processes for the solver; null is one a core
backend: auto  # of the solver: auto, numpy or cupy

optim:
  name: ${tuned:optimizer,muon}  # or adamw
  lr: ${tuned:lr,3.0e-3}
  weight_decay: ${tuned:weight_decay,0.05}
  batch_size: ${tuned:batch_size,8}  # for each device
  lr_shape: ${tuned:lr_shape,triangle}  # up, then down, in each stage; or steps
  lr_decay: ${tuned:lr_decay,1.0}  # steps: the factor after every 2000 batches
  augment: ${tuned:augment,true}  # mirror and turn the samples
  area_weight: ${tuned:area_weight,true}  # weight a polar loss by the radius
  target_blur: ${tuned:target_blur,0.0}  # Gaussian, in pixels, on the training targets only

hydra:
  run:
    dir: outputs/${run_name:}
  help:
    header: |
      Train a network, then test its best checkpoint. Missing data is generated first.

      == Groups ==
      model: refinement, fynet, parallel, fused, butterfly, guided
      freqs: 1, 2, 3, 4, 5 (the last N of nu = 1, 2, 4, 8, 16), or freqs.nu=[...]
      noise: 0, 0.1, or noise.level=
      schedule: blockwise, warm_start, no_homotopy, no_progressive, single_stage
      data: published, appendix
      size: full, demo, miniature
      experiment: noiseless, noisy, ablation, convergence, search, butterfly
      row: one row of the paper's main tables, as MODEL_FREQS, such as fused_3
      logger: csv, wandb
      hydra/launcher: basic, joblib, slurm, submitit_local
    footer: |
      == Examples ==
      python -m mfisnet.train model=refinement freqs=5
      python -m mfisnet.train model=parallel freqs=3 noise=0.1 recipe=paper
      python -m mfisnet.train -m model=fused,parallel freqs=3,5 noise=0,0.1
      python -m mfisnet.train experiment=ablation size=miniature
      python -m mfisnet.train resume=outputs/RUN
