root: null  # null is a folder under data/, named after the settings
train: ${divide:10000,${length:${freqs.nu}}}  # samples for training; 10000 over the number of frequencies
val: ${divide:${.train},10}  # samples for validation; a tenth of train
test: 1000  # samples for testing

# These decide the contents. One folder has one set of them.
seed: 0  # of the random objects, and of the split of your own
grid_size: 192  # pixels per side
distribution: published  # the family of random objects; each data= group names one
contrast: 2.0  # the highest q
wave: scalar  # scalar, or te: the magnetic field in a permittivity of 1 + q
solver: radial  # radial or lippmann_schwinger
accuracy: 3.0e-3  # the relative error that the radial solver aims for
tolerance: 1.0e-6  # the residual at which GMRES stops, for lippmann_schwinger
kernel: spectral  # of lippmann_schwinger; trapezoid is the paper's
full: false  # also write the derived arrays that the authors' scripts read

# The sensors. null is the paper's: plane waves, and receivers 100 sides away, grid_size of each.
sources: null  # a count, or angles in radians; null is grid_size
receivers: null  # a count, or angles in radians; null is grid_size
source_radius: null  # in sides of the square; null is plane waves, and a radius is line sources
receiver_radius: null  # in sides of the square; null is 100
aperture: null  # degrees: both counts stand on this arc around +x, and plane waves come from there
geometry: null  # the arguments of any Geometry in place of rings, as {source_positions: [...], ...}
by_frequency: null  # other sensors at some frequencies, as [{nu: 1, sources: 8, receivers: 16}]
