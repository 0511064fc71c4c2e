schedule.lr_decrease: 1.0,0.25
