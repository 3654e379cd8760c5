"""`survey`: `analyze` for each window of a long record."""
