# The appendix's best hyperparameters, for recipe=paper. Later entries override earlier ones.
common:
  optimizer: adamw
  batch_size: 16
  lr_shape: steps
  augment: false
  area_weight: false
  as_published: true
  channels_1d: 24
  channels_2d: 24  # the paper's text gives Fused 24 per frequency; its released model has 24 in all
  patch: 1
  epochs: 100
  epochs_per_block: 50
  finetune_epochs: 50
  finetune_lr: 1.0
  freeze_best: true
  polar_validation: true
  val_every: 5

# By model, or by schedule for the two ablations; then by noise and the number of frequencies.
fynet:
  columns: [kernel_1d, kernel_2d, weight_decay, lr]
  clean: {1: [60, 5, 0, 1.0e-3]}
  noisy: {1: [60, 5, 0, 1.0e-3]}
refinement:
  columns: [kernel_1d, kernel_2d, weight_decay, lr, lr_decrease]
  clean:
    2: [40, 7, 1.0e-3, 5.0e-4, 0.25]
    3: [20, 5, 0, 5.0e-4, 1.0]
    4: [40, 5, 1.0e-3, 1.0e-3, 0.25]
    5: [40, 5, 0, 5.0e-4, 1.0]
  noisy:
    2: [40, 5, 0, 1.0e-3, 0.25]
    3: [20, 5, 0, 5.0e-4, 1.0]
    4: [40, 5, 1.0e-3, 1.0e-4, 1.0]
    5: [20, 5, 1.0e-3, 1.0e-4, 1.0]
parallel:
  fixed: {epochs: 50}
  columns: [kernel_1d, kernel_2d, weight_decay, lr]
  clean:
    2: [40, 5, 0, 5.0e-4]
    3: [20, 7, 1.0e-3, 5.0e-4]
    4: [20, 5, 0, 1.0e-3]
    5: [20, 7, 1.0e-3, 1.0e-3]
  noisy:
    2: [40, 5, 1.0e-3, 1.0e-3]
    3: [40, 5, 1.0e-3, 1.0e-3]
    4: [20, 7, 1.0e-3, 1.0e-3]
    5: [20, 7, 0, 5.0e-4]
fused:
  columns: [kernel_1d, kernel_2d, weight_decay, lr]
  clean:
    2: [40, 5, 0, 5.0e-4]
    3: [20, 5, 1.0e-3, 5.0e-4]
    4: [20, 5, 0, 1.0e-4]
    5: [40, 5, 0, 1.0e-3]
  noisy:
    2: [20, 7, 1.0e-3, 1.0e-3]
    3: [20, 5, 1.0e-3, 5.0e-4]
    4: [20, 5, 1.0e-3, 1.0e-4]
    5: [40, 5, 1.0e-3, 1.0e-3]
no_progressive:
  columns: [kernel_1d, kernel_2d, weight_decay, lr]
  clean:
    2: [40, 5, 0, 5.0e-4]
    3: [20, 5, 1.0e-3, 5.0e-4]
    4: [40, 5, 1.0e-3, 1.0e-4]
    5: [40, 7, 0, 1.0e-4]
no_homotopy:
  columns: [kernel_1d, kernel_2d, weight_decay, lr, gamma]
  clean:
    2: [40, 5, 1.0e-3, 5.0e-4, 1.0]
    3: [20, 7, 1.0e-3, 5.0e-4, 1.0]
    4: [40, 7, 1.0e-3, 5.0e-4, 1.1]
    5: [40, 7, 1.0e-3, 1.0e-4, 1.1]
butterfly:
  fixed: {weight_decay: 0, epochs: 150}
  columns: [rank, lr, lr_decay, target_blur, batch_size]
  clean: {3: [50, 5.0e-4, 0.85, 1.5, 16]}
  noisy: {3: [50, 5.0e-4, 0.95, 1.5, 32]}
