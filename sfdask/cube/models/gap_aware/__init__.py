"""The gap-aware model: small networks on features of a series and its gaps."""
