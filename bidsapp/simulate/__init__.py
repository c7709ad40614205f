"""Datasets with known answers. Shares no signal code with what it tests."""
