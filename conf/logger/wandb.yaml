_target_: lightning.pytorch.loggers.WandbLogger
name: wandb  # any other name becomes that of the run
project: mfisnet  # of Weights & Biases
entity: null  # the user or team
group: null  # of runs
offline: null  # null follows WANDB_MODE
