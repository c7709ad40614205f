"""The steps on signals that methods share."""
