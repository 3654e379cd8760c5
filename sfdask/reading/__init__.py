"""Other people's data, in files or in memory."""
