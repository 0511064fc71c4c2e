name: parallel
kernel_1d: ${tuned:kernel_1d,32}  # centred Fourier modes
channels_1d: ${tuned:channels_1d,64}  # for each frequency that a 1D stack reads
kernel_2d: ${tuned:kernel_2d,3}
channels_2d: ${tuned:channels_2d,48}
patch: ${tuned:patch,4}  # the 2D layers act on squares of this side
as_published: ${tuned:as_published,false}  # no normalisation; uniform start; a ReLU after every 1D layer
