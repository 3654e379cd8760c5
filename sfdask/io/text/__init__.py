"""Text tables, from their bytes to named columns on a time axis."""
