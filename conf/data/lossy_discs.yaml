# Wei and Chen: discs of permittivity 1.5 to 2, with an imaginary part of 0 to 1.
defaults: [discs, _self_]
distribution: lossy_discs
contrast: 1.0
