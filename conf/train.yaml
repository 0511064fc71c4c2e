# ${default:} is the library's default for that key and model. ${tuned:} is the same, or with
# recipe=paper the entry of paper.yaml for this run. --cfg job --resolve shows the values.
defaults:
  - common
  - freqs: "5"
  - noise: "0"
  - data: published
  - loading
  - schedule: single_stage
  - loss: mse
  - trainer: default
  - callbacks: default
  - logger: csv
  - _self_
  - model: refinement
  - row: null
  - experiment: null
  - optional experiment_by_model: ${experiment}/${model}
  - size: full
  - optional size_by_data: ${size}/${data}
  - optional grid/by_model@hydra.sweeper.params: ${experiment}/${model}
  - optional grid/by_schedule@hydra.sweeper.params: ${experiment}/${schedule}

recipe: fast  # fast, or paper for the paper's layers, optimizer and epochs
seed: 0  # of the weights and the order of samples
metrics: null  # beside rel_l2 and psnr: ssim, bands, misfit, iou, permittivity, blurred or module.Class, as [ssim,bands]
resume: null  # a run folder
start_from: null  # a run folder, a checkpoint file or pretrained: the first weights
potentials: null  # your own objects: an .npy or .npz stack, a folder of pictures, or a dataset
invert: false  # the pictures show dark objects on a light ground
workers: null  # processes for the solver; null is one per core
backend: auto  # of the solver: auto, numpy or cupy

optim:
  name: ${tuned:optimizer}  # muon or adamw
  lr: ${tuned:}  # the peak learning rate
  weight_decay: ${tuned:}  # decoupled weight decay
  batch_size: ${tuned:}  # samples per step, on each device
  lr_shape: ${tuned:}  # triangle (up, then down, in each stage) or steps
  lr_decay: ${tuned:}  # with steps, the factor after every 2000 batches
  augment: ${tuned:}  # mirror and turn the samples
  area_weight: ${tuned:}  # weight a polar loss by the radius
  target_blur: ${tuned:}  # the width in pixels of a Gaussian blur on the training targets

hydra:
  run:
    dir: outputs/${run_name:}
  help:
    header: |
      Train a network, then test its best checkpoint. Missing data is generated first.

      == Groups ==
      model: refinement, fynet, parallel, fused, butterfly, guided; the baselines equinet and bp_unet;
        for segmentation, refinement_masks and bp_unet_masks
      freqs: 1, 2, 3, 4, 5 (the last N of nu = 1, 2, 4, 8, 16), or freqs.nu=[...]
      noise: any level, such as 0 or 0.1, or one for each frequency; noise.kind says of what
      loss: mse, l1, relative, ssim, data_consistency, module.Class, or a sum such as mse+0.1*ssim
      schedule: blockwise, warm_start, no_homotopy, no_progressive, single_stage
      data: published, appendix, mixed, or that of a benchmark
      size: full, demo, miniature
      experiment: noiseless, noisy, ablation, convergence, search, butterfly, optuna;
        the benchmarks hps_cnn, hps_noise, discs, strong_discs, lossy_discs, triangles, squares;
        the open problems limited_aperture, few_sensors, non_gaussian, segmentation
      row: one row of the paper's main tables, as MODEL_FREQS, such as fused_3
      callbacks: default, lr_monitor
      logger: csv, wandb, tensorboard
      hydra/launcher: basic, joblib, slurm, submitit_local
    footer: |
      == Examples ==
      python -m mfisnet.train model=refinement freqs=5
      python -m mfisnet.train model=parallel freqs=3 noise=0.1 recipe=paper
      python -m mfisnet.train -m model=fused,parallel freqs=3,5 noise=0,0.1
      python -m mfisnet.train loss=l1 noise.kind=impulsive noise=0.01 metrics=[ssim,misfit]
      python -m mfisnet.train model=guided data.like=scan.npz potentials=my_pictures/ data.contrast=0.8
      python -m mfisnet.train experiment=ablation size=miniature
      python -m mfisnet.train +callbacks.timer._target_=lightning.pytorch.callbacks.Timer
      python -m mfisnet.train resume=outputs/RUN
