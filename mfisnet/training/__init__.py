"""Training in stages, with Lightning."""
