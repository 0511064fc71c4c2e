# @package _global_
# How to reconstruct. null lets the data decide.
method: null  # recursive, fbp, network or guided; null is network with a checkpoint
checkpoint: null  # a run folder, a file, or pretrained
polish: false  # follow a network with Gauss-Newton steps
grid_size: null
radius: null  # of the disc that holds the object
bounds: null  # [lower,upper] of q
tv: null  # a factor on the weight of total variation
steps: null  # Gauss-Newton steps a frequency; 1 is the paper's Algorithm 1 as printed
mu: 1.0e-3  # the regularisation of fbp
workers: null  # processes; null is one a core
backend: auto  # auto, numpy or cupy
