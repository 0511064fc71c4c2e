_target_: lightning.pytorch.loggers.WandbLogger
name: wandb  # any other name becomes that of the run
project: mfisnet
entity: null
group: null
offline: null  # null follows WANDB_MODE
