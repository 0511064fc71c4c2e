# One Slurm job for each job of a sweep. Set hydra.launcher.partition and .gpus_per_node.
defaults:
  - submitit_slurm
  - _self_
timeout_min: 240
cpus_per_task: 4
mem_gb: 16
tasks_per_node: 1  # with trainer.devices=N, this task starts the ranks
max_num_timeout: 20  # requeue after a time-out; the job then resumes from its folder
