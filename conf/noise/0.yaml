level: 0.0  # norm of the noise, relative to that of the data
redraw: false  # new noise for training in each epoch; validation and testing keep theirs
clean_share: 0.0  # of the training and validation samples, left without noise
seed: 0
