# Needs: pip install tensorboard
_target_: lightning.pytorch.loggers.TensorBoardLogger
name: tensorboard
