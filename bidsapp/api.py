"""The public Python API."""

from bidsapp.group.connections import Connections
from bidsapp.workflows.config import Config
from bidsapp.workflows.notebook import analyse_epochs

__all__ = ["Config", "Connections", "analyse_epochs"]
