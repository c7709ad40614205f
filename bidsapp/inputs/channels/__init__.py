"""channels.tsv to channels, and the names of their contacts."""
