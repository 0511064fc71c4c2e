name: single_stage
epochs: ${tuned:epochs,15}  # of the schedules with one stage
epochs_per_block: ${tuned:epochs_per_block,4}  # one number, or one for each block
finetune_epochs: ${tuned:finetune_epochs,6}
lr_decrease: ${tuned:lr_decrease,1.0}  # the rate's factor from each stage to the next
finetune_lr: ${tuned:finetune_lr,0.5}  # a further factor for fine-tuning
gamma: ${tuned:gamma,1.0}  # no_homotopy: block t of N has weight gamma^(N - t)
val_every: ${tuned:val_every,1}  # epochs; a stage's last epoch is always validated
early_stopping: false  # end a stage whose error has not fallen by min_delta in patience epochs
min_delta: 1.0e-3
patience: 15
