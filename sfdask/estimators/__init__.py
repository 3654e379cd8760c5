"""S_2, the kurtosis, the spectrum and the correlation times of a gapped record."""
