"""What users run on their own series. Nothing here needs a cluster."""
