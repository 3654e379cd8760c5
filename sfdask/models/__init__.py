"""The learned corrections: the error cube and the gap-aware network."""
