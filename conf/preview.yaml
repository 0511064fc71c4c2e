defaults:
  - common
  - _self_

output: preview.png  # the picture
overwrite: false  # replace the picture if it exists
like: null  # a scan whose sensors and frequencies to take, where the keys below are null
reading: {}  # how to read that scan: options of mfisnet.reconstruct, as in +reading.key.data=Us

nu: null  # wavelengths per unit length, as a list
wavenumber: null  # 2 pi nu, in place of nu
frequency: null  # in place of nu; needs wave_speed and side
source_angles: null  # a list, or a count for a full ring
receiver_angles: null  # a list, or a count for a full ring
source_radius: null  # null is plane waves; a radius is line sources
receiver_radius: null  # null is 100 sides
source_positions: null  # [[x,y],...] of line sources, in place of angles and a radius
receiver_positions: null  # [[x,y],...], in place of angles and a radius
side: null  # of the imaged square; null is 1
wave_speed: null  # m/s
frequency_unit: null  # Hz, kHz, MHz, GHz or THz; null is Hz
length_unit: null  # m, cm, mm, um or nm; null is m
degrees: null  # whether angles are in degrees; null takes those beyond two turns for degrees
noise_level: 0.05  # relative to the scattered field of each frequency; noise= is short for it

objects: 3  # how many to simulate: four discs, then random ones
contrast: null  # the peak of q; null is 1, or less for an object many wavelengths across
seed: 0  # of the random objects and the noise
checkpoint: null  # general follows recursive linearization with the learned prior
grid_size: null  # pixels per side; null follows the top frequency
workers: null  # processes; null is one per core
backend: auto  # auto, numpy or cupy

hydra:
  help:
    header: |
      Show what an instrument would see: its coverage of spatial frequencies, and simulated
      objects with their reconstructions, true errors and error bars. It needs no data, and has
      no groups.
    footer: |
      == Examples ==
      python -m mfisnet.preview nu=[2,4] source_angles=16 receiver_angles=32 noise=0.1
      python -m mfisnet.preview frequency=[3,6] frequency_unit=GHz wave_speed=3e8 side=0.2 \
        source_angles=[0,30,60,90] source_radius=0.4 receiver_angles=24 receiver_radius=0.5
      python -m mfisnet.preview like=scan.npz output=scan-preview.png
