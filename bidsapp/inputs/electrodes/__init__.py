"""electrodes.tsv to an implant."""
