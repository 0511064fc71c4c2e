# The CSV log is written too. Keys other than name go to Lightning's WandbLogger.
name: wandb
project: mfisnet
entity: null
group: null
offline: null  # null follows WANDB_MODE
