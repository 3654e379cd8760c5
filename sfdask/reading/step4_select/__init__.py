"""Step 4: from the meanings of the columns to those that are wanted."""
