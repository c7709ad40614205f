"""The tests and intervals that methods share."""
