"""The time of each row, whichever way a file or an object gives it."""
