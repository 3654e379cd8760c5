"""Files in and out: spacecraft data, stores and results."""
