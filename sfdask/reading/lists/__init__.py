"""Lists of events and of times to exclude. They are small, and are read whole, with pandas."""
