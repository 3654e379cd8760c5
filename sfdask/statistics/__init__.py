"""The built-in statistics. Each is one file, and one line in `table`."""
