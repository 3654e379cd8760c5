"""Step 1: from paths to the files that count."""
