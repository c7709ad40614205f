"""Choose the recordings to pool, and load their tables."""
