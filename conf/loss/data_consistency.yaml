name: data_consistency
accuracy: 2.0e-2  # of the solver that the loss runs
