"""What runs on a cluster: each job is a function for one chunk, and a finish."""
