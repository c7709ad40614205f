"""Records, errors and parameter types that every layer shares."""
