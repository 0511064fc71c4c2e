schedule.gamma: 0.9,1.0,1.1
