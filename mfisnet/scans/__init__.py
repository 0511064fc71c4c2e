"""What does this file say? From a user's files or arrays to a calibrated scan."""
