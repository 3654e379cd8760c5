"""What a result holds: its quantities, how it is built, and how it is put in words."""
