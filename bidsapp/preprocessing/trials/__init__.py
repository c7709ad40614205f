"""Blocks of stimulations, cut out of a recording."""
