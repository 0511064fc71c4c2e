# Wei and Chen (IEEE TGRS 57, 2019): discs of permittivity 1 to 1.5.
defaults:
  - published
  - override /freqs@_global_.freqs: discs
  - _self_
distribution: discs
contrast: 0.5
grid_size: 64
accuracy: 2.0e-4
sources: 16
receivers: 32
source_radius: 1.4765625  # 3 m
receiver_radius: 1.4765625
train: 475
val: 50
test: 200
