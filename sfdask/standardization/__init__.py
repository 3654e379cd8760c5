"""From raw series to standardized intervals, and the gaps and turbulence to train on."""
