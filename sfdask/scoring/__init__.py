"""Scoring any method against the truth of stored intervals."""
