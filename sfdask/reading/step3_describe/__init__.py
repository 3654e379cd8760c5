"""Step 3: from the name and the attributes of a column to its meaning."""
