"""`fill` and `estimate`: complete series that a record could have been, and any statistic."""
