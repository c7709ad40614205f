"""The public Python API."""

from bidsapp.workflows.config import Config
from bidsapp.workflows.notebook import analyse_epochs

__all__ = ["Config", "analyse_epochs"]
