"""The short answer of each kind of result: one table, for the screen or for pandas."""
