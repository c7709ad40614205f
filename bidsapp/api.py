"""The public Python API."""

from bidsapp.core.tables import Column
from bidsapp.group.connections import Connections
from bidsapp.workflows.config import Config
from bidsapp.workflows.notebook import analyse_epochs

__all__ = ["Column", "Config", "Connections", "analyse_epochs"]
