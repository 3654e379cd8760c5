"""Many windows of a mission: `survey`, and then `pool` and `compare`."""
