"""How do many samples run on this machine? The public functions, workers, memory and progress."""
