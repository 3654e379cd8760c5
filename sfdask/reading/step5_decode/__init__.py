"""Step 5: from the selected columns to times and values, with their gaps."""
