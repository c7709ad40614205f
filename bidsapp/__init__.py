"""stimconn: brain connectivity from intracranial stimulation recordings."""

__version__ = "0.1.0"
__all__ = ["Config", "analyse_epochs"]


def __getattr__(name: str) -> object:
    """The Python API, imported on first use so that the command starts quickly."""
    if name in __all__:
        from bidsapp.workflows import notebook

        return getattr(notebook, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
