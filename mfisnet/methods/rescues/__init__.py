"""What recursive linearization tries when its first fit does not explain the data."""
