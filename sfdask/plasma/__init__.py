"""A field together with its plasma: their frames, their common grid, and the flow."""
