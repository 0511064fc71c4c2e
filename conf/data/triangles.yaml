# Zhang, Guerra, Li and Zepeda-Núñez: triangles below a wavelength.
defaults:
  - published
  - override /freqs@_global_.freqs: triangles
  - _self_
distribution: triangles
contrast: 0.2
grid_size: 80
accuracy: 2.0e-4
receiver_radius: 0.49375  # half of 79 pixels
train: 2000
val: 100
test: 200
