"""Training the network that corrects any statistic."""
