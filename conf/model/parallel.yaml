name: parallel
kernel_1d: ${tuned:}  # centred Fourier modes
channels_1d: ${tuned:}  # for each frequency that a 1D stack reads
kernel_2d: ${tuned:}
channels_2d: ${tuned:}
patch: ${tuned:}  # the 2D layers act on squares of this side
as_published: ${tuned:}  # no normalisation; uniform start; a ReLU after every 1D layer
float32: ${default:}  # convolve in float32, even on hardware that has bfloat16
