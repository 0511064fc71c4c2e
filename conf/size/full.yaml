# The paper's grid, frequencies and sample counts.
