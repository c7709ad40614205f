"""Where work runs, and whether it is up to date. Nothing here knows of iEEG."""
