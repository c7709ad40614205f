"""Coordinates to parcels and tissue."""
