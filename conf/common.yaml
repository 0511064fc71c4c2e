# @package _global_
# Shared by every command. They log for themselves, and leave no folder unless they say so.
defaults:
  - override /hydra/job_logging: none
hydra:
  output_subdir: null
  run:
    dir: .
  sweep:
    dir: outputs/${run_name:}
    subdir: ${hydra.job.num}
  callbacks:
    check:
      _target_: data_gen.runtime.cli.CheckSweep
  help:
    template: |
      ${hydra.help.header}
      == Settings (change one with key=value) ==

      ${listing:}

      ${hydra.help.footer}
