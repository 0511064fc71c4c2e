defaults:
  - common
  - inversion
  - _self_

input: null  # .h5, .npz, .npy, .mat, .csv, .xlsx, Touchstone, Institut Fresnel text, or a dataset folder
output: null  # .h5, with a .png beside it; null is named after the input
overwrite: false  # replace an existing output
format: null  # arrays, table, workbook, touchstone, fresnel, dataset or module.Class; null follows the content
sheet: null  # the sheet of a workbook that has several tables
split: null  # the split of a dataset folder; null is test
samples: null  # read only the first so many samples

key:  # names of the file's arrays or columns, where they are not the usual ones
  data: null  # the scattered field
  real: null  # its real part
  imag: null  # its imaginary part
  total: null  # the total field, its amplitude, or time traces
  incident: null  # the same without the object
  mask: null  # true where a pair was measured
  nu: null  # wavelengths per unit length
  wavenumber: null  # 2 pi nu
  frequency: null  # frequencies in hertz
  time: null  # the time axis of traces
  sample_rate: null  # the sample rate of traces
  source: null  # a table's column of source numbers
  receiver: null  # a table's column of receiver numbers
  source_angles: null  # the sources' angles
  receiver_angles: null  # the receivers' angles
  source_positions: null  # the sources' x and y
  receiver_positions: null  # the receivers' x and y
axes: null  # such as [time,receiver,source], or [frequency,source] if monostatic; null follows the sizes
receiver_first: false  # the axis of receivers comes before that of sources
conjugate: null  # true if the data has the time factor exp(+i omega t); null follows the format
readout: field  # what was recorded: field, amplitude, far_field or module.Class
amplitude_unit: null  # linear, power or dB, with readout=amplitude; null follows the array's name
reference: null  # a file with the same measurement, without the object
incident: null  # model if the data is the total field, divided if it is total / incident, none if scattered
calibration: auto  # auto, pair, opposite, or self to fit a gain for each antenna
scale: null  # a known complex factor on the data, or fit
sigma: null  # the noise's standard deviation in the data's unit, or one for each frequency; null estimates it
tolerance: null  # the relative error that your instrument leaves beyond noise, such as 0.2
mask: null  # inverted if the file's mask is true for missing pairs; none ignores it
band: null  # [lowest,highest] of the frequencies to use: in hertz, or as nu or wavenumber
max_frequencies: null  # use at most so many frequencies, spread over the band

# Each of these overrides the file's array of the same name.
nu: null  # wavelengths per unit length
wavenumber: null  # 2 pi nu; complex in a lossy background
frequency: null  # in hertz, with side and wave_speed; for traces, the frequencies to extract
sample_rate: null  # of time traces, in hertz
source_angles: null  # a list, or a count; null is equally spaced from 0
receiver_angles: null  # a list, or a count; null is equally spaced from 0
source_radius: null  # null is plane waves; a radius is line sources
receiver_radius: null  # null is 100 sides
source_positions: null  # [[x,y],...] of line sources, in place of angles and a radius
receiver_positions: null  # [[x,y],...], in place of angles and a radius
pixel_size: null  # of a camera, at the object; the receivers are then a line that turns with the beam
camera_distance: null  # how far behind the axis of rotation the camera is focused; null is 0
side: null  # of the imaged square; null is 1, or the length of a camera's line
wave_speed: null  # of the background, in m/s
background:  # a bath, in place of wave_speed; one number, or one for each frequency
  permittivity: null  # relative permittivity
  conductivity: null  # in S/m
frequency_unit: null  # Hz, kHz, MHz, GHz or THz; null is Hz
time_unit: null  # s, ms, us, ns or ps; null is s
length_unit: null  # m, cm, mm, um or nm; null is m
degrees: null  # whether angles are in degrees; null takes those beyond two turns for degrees

hydra:
  help:
    header: |
      Reconstruct q from measurements, and say how well the image explains them.

      == Groups ==
      method: recursive (the default), fbp, rytov, csi, dbim, network (with checkpoint=), guided
    footer: |
      == Examples ==
      python -m mfisnet.reconstruct input=scan.npz output=image.h5
      python -m mfisnet.reconstruct input=FoamDielExtTM.exp output=foam.h5
      python -m mfisnet.reconstruct input=scan.mat key.data=Us key.wavenumber=k0 conjugate=true
      python -m mfisnet.reconstruct input=object.s16p reference=empty.s16p side=0.1 \
        wave_speed=3e8 source_radius=0.2 receiver_radius=0.2
      python -m mfisnet.reconstruct input=ring.mat key.total=traces side=0.04 wave_speed=1500
      python -m mfisnet.reconstruct input=data/published-192 samples=8 method=guided
