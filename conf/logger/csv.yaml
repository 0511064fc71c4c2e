# The CSV log is written whichever logger is chosen.
_target_: lightning.pytorch.loggers.CSVLogger
name: csv
