"""The paper's error cube."""
