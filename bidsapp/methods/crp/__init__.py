"""Canonical response parameterization (Miller et al. 2023)."""
