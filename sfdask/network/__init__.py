"""The one neural network of all models, in NumPy: its layers, its fitting and its intervals."""
