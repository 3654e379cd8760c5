"""Finding the samples that were never measured, and turning them into gaps."""
