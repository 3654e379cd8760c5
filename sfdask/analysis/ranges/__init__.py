"""The power-law ranges of a spectrum: a model, its fit, and what the ranges are called."""
