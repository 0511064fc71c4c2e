# The task of HPS-CNN (Tsang et al., arXiv 2512.10123).
defaults:
  - published
  - override /freqs@_global_.freqs: hps_cnn
  - _self_
distribution: smoothed
accuracy: 2.0e-4
train: 300
val: 30
test: 200
