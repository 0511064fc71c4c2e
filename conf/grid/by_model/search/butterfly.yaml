model.rank: 2,3,5,10,15,20,30,50
optim.lr: 5e-4,1e-3,5e-3
optim.lr_decay: 0.85,0.95
optim.target_blur: 0.75,1.125,1.5
optim.batch_size: 16,32
