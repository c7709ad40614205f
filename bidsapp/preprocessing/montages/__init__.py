"""Weighted sums of the stored channels."""
