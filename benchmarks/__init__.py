"""``make benchmark``: each hot path beside its baseline, in one run."""
