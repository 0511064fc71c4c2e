# @package _global_
# How to reconstruct. null lets the data decide.
method: null  # recursive, fbp, rytov, network or guided; null is network with a checkpoint
checkpoint: null  # a run folder, a file, pretrained or general
polish: false  # follow a network with Gauss-Newton steps
material: lossless  # lossless, lossy or metal
initial: null  # a file with an image of q to start from
robust: true  # leave out glitches, weigh down bad frequencies, and correct a misplaced axis
grid_size: null
radius: null  # of the disc that holds the object
bounds: null  # [lower,upper] of q, or of its real part
tv: null  # a factor on the weight of total variation
steps: null  # Gauss-Newton steps a frequency; 1 is the paper's Algorithm 1 as printed
mu: 1.0e-3  # the regularisation of fbp and rytov
workers: null  # processes; null is one a core
progress: true  # show how far a long run has come
backend: auto  # auto, numpy or cupy
