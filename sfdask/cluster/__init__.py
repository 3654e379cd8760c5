"""Clusters, and the driver that runs a job on one. Nothing here knows any physics."""
