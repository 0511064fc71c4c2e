"""Coordinates, noise, and opening a dataset."""
