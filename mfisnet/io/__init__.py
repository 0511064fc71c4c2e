"""Measurement files as people save them."""
