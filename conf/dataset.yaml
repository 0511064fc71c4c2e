defaults:
  - common
  - freqs: "5"
  - data: published
  - loading
  - _self_

seed: 0  # of the random objects
data:
  seed: ${seed}
potentials: null  # your own objects: an .npy or .npz stack, a folder of pictures, or a dataset
invert: false  # the pictures show dark objects on a light ground
workers: null  # processes; null is one per core
backend: auto  # auto, numpy or cupy
shard: 0  # this job writes every shards-th file, starting at this one
shards: 1  # how many jobs share the work

hydra:
  help:
    header: |
      Write, complete or extend a dataset of potentials and their measurements.

      == Groups ==
      freqs: 1, 2, 3, 4, 5 (the last N of nu = 1, 2, 4, 8, 16), or freqs.nu=[...]
      data: published, appendix, mixed, or a benchmark with its own sensors and frequencies:
        hps_cnn, discs, strong_discs, lossy_discs, austria, triangles, squares
    footer: |
      == Examples ==
      python -m data_gen freqs=5
      python -m data_gen freqs.nu=[2,4] data.root=small data.grid_size=48 data.train=100 data.val=10 data.test=10
      python -m data_gen freqs.nu=[1,2,4] data.grid_size=64 data.sources=12 data.receivers=32 data.source_radius=2 data.receiver_radius=2
      python -m data_gen freqs.nu=[1,2,4] potentials=my_pictures/ data.grid_size=64 data.contrast=0.8
      python -m data_gen freqs.nu=[1,2,4] data.grid_size=64 data.wave=te
      python -m data_gen potentials=their/folder data.root=measured
      python -m data_gen -m hydra/launcher=slurm shards=8 'shard=range(8)'
