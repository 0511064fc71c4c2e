# @package _global_
# How to reconstruct. null lets the data decide. A part may also be your own module.Class.
method: null  # recursive, fbp, rytov, csi, dbim, network or guided; null is recursive, or network with a checkpoint
checkpoint: null  # a run folder, a file, pretrained or general
polish: false  # follow a network with Gauss-Newton steps at the top octave
material: lossless  # lossless, lossy or metal
wave: null  # scalar, te, acoustic or born (single scattering); null is what the scan says, or else scalar
misfit: l2  # the data term that is minimised; l2 is least squares
prior: null  # tv, none, a denoiser as module.function, or a list to add up; null is tv
tv: null  # a factor on the weight of total variation; null is 1, or 0 beside another prior
initial: null  # a file with an image of q to start from
robust: true  # leave out outliers, weigh down bad frequencies, and correct a misplaced axis
all_frequencies: false  # fit every frequency of a long sweep; false fits 16 or more, and checks against all
grid_size: null  # pixels per side; null is 96 or more, by the highest frequency
radius: null  # of the disc that holds the object; null reads it from a far ring, or is half the side
bounds: null  # [lower,upper] of Re q; null is [-1,10], or [0,10] for light and radio waves in air
steps: null  # the most Gauss-Newton steps per sweep, with no search for a start; 1 is Algorithm 1 as printed; for csi, the iterations per frequency
mu: 1.0e-3  # the Tikhonov weight of fbp and rytov, and the least of dbim, relative to the curvature
workers: null  # cores to use, one for each sample or several for a large one; null is all
progress: true  # show how far a long run has come
backend: auto  # auto, numpy or cupy
