"""Output names, column definitions, atomic writing and reading back."""
