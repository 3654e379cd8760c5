"""A series in time: its grid, its correlation time and its intervals."""
