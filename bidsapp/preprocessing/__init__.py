"""Pulses, artifacts, bad channels, montages and filters, on arrays."""
