# Wei and Chen: discs of permittivity 1.5 to 2.
defaults: [discs, _self_]
distribution: strong_discs
contrast: 1.0
