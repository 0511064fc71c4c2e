"""Reconstruction by fitting the wave equation to the data. Nothing here imports torch."""
