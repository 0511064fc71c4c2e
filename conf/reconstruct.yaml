defaults:
  - common
  - inversion
  - _self_

input: null  # .h5, .npz, .npy, .mat, .csv, Touchstone, Institut Fresnel text, or a dataset folder
output: null  # .h5, with a .png beside it; null is named after the input
overwrite: false
split: null  # of a dataset folder; null is test
samples: null  # only the first so many

key:  # names of the file's arrays or columns, where they are not the usual ones
  data: null
  real: null
  imag: null
  total: null
  incident: null
  mask: null
  nu: null
  wavenumber: null
  frequency: null
  source: null  # a table's column of source numbers
  receiver: null
  source_angles: null
  receiver_angles: null
  source_positions: null
  receiver_positions: null
axes: null  # such as [receiver,source,frequency]; null follows the sizes
receiver_first: false  # receivers come before sources
conjugate: null  # true if the data has the time factor exp(+i omega t); null follows the format
reference: null  # a file with the same measurement, without the object
incident: null  # model subtracts the field of unit sources; none leaves the data as it is
scale: null  # a complex factor on the data, or fit
tolerance: null  # the relative error that your instrument leaves beyond noise, such as 0.2
mask: null  # inverted if the file's mask is true for missing pairs; none ignores it
band: null  # [lowest,highest] of the frequencies to use: in hertz, or as nu or wavenumber
max_frequencies: null  # use at most so many, evenly spread

# Each of these overrides the file's array of the same name.
nu: null  # wavelengths a unit of length
wavenumber: null  # 2 pi nu; complex in a lossy background
frequency: null  # needs wave_speed and side
source_angles: null  # a list, or a count
receiver_angles: null
source_radius: null  # null is plane waves; a radius is line sources
receiver_radius: null  # null is 100 sides
source_positions: null  # [[x,y],...] of line sources, in place of angles and a radius
receiver_positions: null
side: null  # of the imaged square; null is 1
wave_speed: null  # m/s
frequency_unit: null  # Hz, kHz, MHz, GHz or THz; null is Hz
length_unit: null  # m, cm, mm, um or nm; null is m
degrees: null  # whether angles are in degrees; null takes those beyond two turns for degrees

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
      python -m mfisnet.reconstruct input=object.s16p reference=empty.s16p side=0.1 \
        wave_speed=3e8 source_radius=0.2 receiver_radius=0.2
      python -m mfisnet.reconstruct input=data/published-192 samples=8 method=guided
