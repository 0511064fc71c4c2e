defaults:
  - common
  - freqs: "5"
  - data: published
  - loading
  - _self_

seed: 0
data:
  seed: ${seed}
potentials: null  # a dataset folder, whose potentials replace the random ones
workers: null  # processes; null is one a core
backend: auto  # auto, numpy or cupy
shard: 0  # this job writes every shards-th file, starting at this one
shards: 1

hydra:
  help:
    header: |
      Write, complete or extend a dataset of potentials and their measurements.

      == Groups ==
      freqs: 1, 2, 3, 4, 5 (the last N of nu = 1, 2, 4, 8, 16), or freqs.nu=[...]
      data: published, appendix
    footer: |
      == Examples ==
      python -m data_gen freqs=5
      python -m data_gen freqs.nu=[2,4] data.root=small data.grid_size=48 data.train=100 data.val=10 data.test=10
      python -m data_gen potentials=their/folder data.root=measured
      python -m data_gen -m hydra/launcher=slurm shards=8 'shard=range(8)'
