"""BIDS files to typed records and signal windows."""
