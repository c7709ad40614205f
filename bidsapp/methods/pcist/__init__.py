"""The perturbational complexity index by state transitions."""
