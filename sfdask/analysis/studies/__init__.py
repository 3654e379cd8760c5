"""`pool` and `compare`: from finished results to the answer of a question."""
