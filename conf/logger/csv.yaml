# The CSV log is written whichever logger is chosen.
_target_: lightning.pytorch.loggers.CSVLogger  # the class of the logger; set by the logger= group
name: csv  # the logger's name
