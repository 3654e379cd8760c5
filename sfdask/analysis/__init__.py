"""`analyze`: its options, its warnings, and the ranges and indices of a spectrum."""
