"""What the commands do: read a config, keep a folder, and call the library."""
