"""Intervals, the jackknife, slopes, and medians over windows."""
