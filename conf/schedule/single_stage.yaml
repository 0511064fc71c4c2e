name: single_stage  # set by the schedule= group
epochs: ${tuned:}  # of the schedules with one stage
epochs_per_block: ${tuned:}  # one number, or one for each block
finetune_epochs: ${tuned:}  # of the last stage, in which all blocks train
freeze_best: ${tuned:}  # freeze a block at its best validation epoch, not at its last
train_merges: ${default:}  # the merge filters of earlier blocks go on training in later stages
polar_validation: ${tuned:}  # validate each stage on the network's own grid
lr_decrease: ${tuned:}  # the rate's factor from each stage to the next
finetune_lr: ${tuned:}  # a further factor for fine-tuning
gamma: ${tuned:}  # with no_homotopy, block t of N has weight gamma^(N - t)
val_every: ${tuned:}  # epochs; a stage's last epoch is always validated
early_stopping: ${default:}  # end a stage whose error has not fallen by min_delta in patience epochs
min_delta: ${default:}  # the least fall in validation error that counts
patience: ${default:}  # epochs that early stopping waits
