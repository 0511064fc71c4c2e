defaults:
  - common
  - inversion
  - _self_

input: null  # .h5, .npz, .mat, a dataset folder, or an Institut Fresnel file
output: null  # .h5, with a .png beside it; null is named after the input
overwrite: false
split: null  # of a dataset folder; null is test
samples: null  # only the first so many

key:  # names of arrays in the file, where they are not the usual ones
  data: null
  real: null
  imag: null
  nu: null
  wavenumber: null
  frequency: null
receiver_first: false  # the last two axes are (receiver, source)
conjugate: false  # the data has the time factor exp(+i omega t)

# Each of these overrides the file's array of the same name.
nu: null  # wavelengths a unit of length
wavenumber: null  # 2 pi nu
frequency: null  # hertz; needs wave_speed and side
source_angles: null
receiver_angles: null
source_radius: null  # null is plane waves; a radius is line sources
receiver_radius: null  # null is 100 sides
side: null  # of the imaged square; null is 1
wave_speed: null
degrees: false  # the angles are in degrees

hydra:
  help:
    header: |
      Reconstruct q from measurements, and say how well the image explains them.

      == Groups ==
      method: recursive (the default), fbp, network (with checkpoint=), guided
    footer: |
      == Examples ==
      python -m mfisnet.reconstruct input=scan.npz output=image.h5
      python -m mfisnet.reconstruct input=FoamDielExtTM.exp output=foam.h5
      python -m mfisnet.reconstruct input=scan.mat key.data=Us key.wavenumber=k0 conjugate=true
      python -m mfisnet.reconstruct input=data/published-192 samples=8 method=guided
