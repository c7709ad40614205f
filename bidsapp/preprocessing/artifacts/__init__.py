"""Measure the stimulation artifact, and remove it."""
