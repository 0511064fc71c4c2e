root: null  # null is a folder under data/, named after the settings
train: ${divide:10000,${length:${freqs.nu}}}
val: ${divide:${.train},10}
test: 1000

# These decide the contents. One folder has one set of them.
seed: 0
grid_size: 192
distribution: published  # the family of random objects; each data= entry names one
contrast: 2.0  # the highest q
wave: scalar  # or te: the magnetic field of TE waves, in a permittivity of 1 + q
solver: radial  # or lippmann_schwinger
accuracy: 3.0e-3  # of the radial solver
tolerance: 1.0e-6  # of GMRES
kernel: spectral  # of lippmann_schwinger; trapezoid is the paper's
full: false  # also write the derived arrays that the authors' scripts read

# The sensors. null is the paper's: plane waves, and receivers 100 sides away, grid_size of each.
sources: null  # a count, or angles in radians
receivers: null
source_radius: null  # in sides of the square; a radius makes them line sources
receiver_radius: null
aperture: null  # degrees: both counts stand on this arc around +x, and plane waves come from there
geometry: null  # or the arguments of any Geometry, as {source_positions: [...], ...}
by_frequency: null  # other sensors at some frequencies, as [{nu: 1, sources: 8, receivers: 16}]
