"""The public Python API. docs/python.md has examples."""

from bidsapp.api.in_memory import analyse_epochs, analyse_raw
from bidsapp.api.levels import run_group, run_participant
from bidsapp.api.results import Results, load_results
from bidsapp.core.errors import NotApplicableError, StimconnError
from bidsapp.core.parameters import Parameters
from bidsapp.core.signals import Repeats, Train, Trials
from bidsapp.core.tables import Column, Table
from bidsapp.group.connections import Connections
from bidsapp.methods.interface.method import Method, Result, Trace, Waveforms
from bidsapp.methods.interface.pooling import BlockMeasure, Pooling
from bidsapp.methods.interface.views import Map, Mark, Section, View
from bidsapp.methods.statistics.verdicts import calibrated_columns
from bidsapp.methods.steps.evoked import on_each_montage
from bidsapp.workflows.config import Config, register_method

__all__ = [
    "BlockMeasure",
    "Column",
    "Config",
    "Connections",
    "Map",
    "Mark",
    "Method",
    "NotApplicableError",
    "Parameters",
    "Pooling",
    "Repeats",
    "Result",
    "Results",
    "Section",
    "StimconnError",
    "Table",
    "Trace",
    "Train",
    "Trials",
    "View",
    "Waveforms",
    "analyse_epochs",
    "analyse_raw",
    "calibrated_columns",
    "load_results",
    "on_each_montage",
    "register_method",
    "run_group",
    "run_participant",
]
