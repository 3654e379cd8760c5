"""Intervals that users hold in their own Zarr stores or Datasets. They are read in place."""
