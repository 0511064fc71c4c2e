name: parallel  # set by the model= group
kernel_1d: ${tuned:}  # centred Fourier modes of a 1D layer
channels_1d: ${tuned:}  # for each frequency that a 1D stack reads
kernel_2d: ${tuned:}  # the side of a 2D kernel
channels_2d: ${tuned:}  # of the 2D layers
patch: ${tuned:}  # the 2D layers act on squares of this side
as_published: ${tuned:}  # the authors' layers: no normalisation, their first weights, a ReLU after every 1D layer
float32: ${default:}  # convolve in float32, even on hardware that has bfloat16
