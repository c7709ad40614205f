"""events.tsv to stimulations and bad intervals."""
