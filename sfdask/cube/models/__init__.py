"""The models of standard intervals: the error cube, the gap-aware one, and the published table."""
