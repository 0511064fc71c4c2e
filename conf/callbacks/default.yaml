# Lightning callbacks, each with a _target_ and its arguments. Add one with a plus:
#   +callbacks.timer._target_=lightning.pytorch.callbacks.Timer +callbacks.timer.duration=00:01:00:00
# The run's checkpoints, its lines on screen and the stop on NaN are always there.
curriculum:
  _target_: mfisnet.Curriculum  # or a subclass; its arguments are the schedule section
