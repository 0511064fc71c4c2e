model.kernel_1d: 20,40,60
model.kernel_2d: 5,7
optim.weight_decay: 0,1e-3
optim.lr: 1e-4,5e-4,1e-3
