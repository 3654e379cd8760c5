"""The fields of two spacecraft: one grid for both, their delay, and their separation."""
