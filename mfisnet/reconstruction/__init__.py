"""One entry to every method, and the readers of measurement files."""
