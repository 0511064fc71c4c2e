kind: gaussian  # gaussian, peak, impulsive, multiplicative, gains, dropout, thinning, positions, module.Class, or a sum such as 0.1*gaussian+dropout
level: 0.0  # one number, or one for each frequency; for gaussian, the noise's norm over the data's
redraw: false  # new noise for training in each epoch; validation and testing keep theirs
clean_share: 0.0  # the share of training and validation samples left without noise
seed: 0  # of the noise's draws
