"""Results as files: netCDF and CSV."""
