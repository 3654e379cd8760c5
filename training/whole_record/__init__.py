"""Training the networks that correct S_2, the spectrum and the times."""
