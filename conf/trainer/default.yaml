# Arguments of lightning.Trainer. Add another with a plus: +trainer.limit_train_batches=10
accelerator: auto  # auto, cpu, gpu or mps
devices: 1  # how many to train on
strategy: null  # several devices always use ddp
num_nodes: null  # null follows torchrun
precision: 32-true  # unless model.float32, convolutions use bfloat16 on hardware that has it
gradient_clip_val: null  # the largest norm of a step's gradient
max_time: null  # DD:HH:MM:SS for each start of the run; resume= continues it
enable_progress_bar: null  # null shows it on a terminal; every epoch prints a line in any case
