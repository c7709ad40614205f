"""stimconn: brain connectivity from intracranial stimulation recordings."""

__version__ = "0.5.0"
