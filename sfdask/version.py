"""The package version, which every store, model and checkpoint records."""

__version__ = "0.7.0"
