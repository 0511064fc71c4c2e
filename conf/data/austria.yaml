# Wei and Chen: the Austria profile at a permittivity of 1.5. Only noise tells its samples apart.
defaults: [discs, _self_]
distribution: austria
train: 0
val: 0
