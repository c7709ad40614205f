"""What the rest of stimconn knows of time-frequency responses."""

from bidsapp.methods.interface.method import Method
from bidsapp.methods.interface.pooling import Pooling
from bidsapp.methods.interface.views import Map, View
from bidsapp.methods.timefreq.analysis import CHANGES, COLUMNS, analyse
from bidsapp.methods.timefreq.parameters import TimefreqParameters
from bidsapp.methods.timefreq.sections import band_sections, band_tables

METHOD = Method(
    name="timefreq",
    parameters=TimefreqParameters,
    columns=COLUMNS,
    analyse=analyse,
    default_montages=("bipolar",),
    by_default=False,
    account=(
        "Power and phase locking up to 1 s were those of Morlet wavelets from 4 Hz on, with 3 to "
        "8 cycles, leaving out all that reached an artifact.",
        "In six bands and three windows, each trial's change of log power without the evoked mean "
        "was tested against {least_change_db:g} dB and what copies of that mean could explain.",
    ),
    pooling=Pooling(
        tables=band_tables,
        of_detected=("surest_change_db",),
        means=(*CHANGES, "late_locking"),
        headline=(*CHANGES, "late_locking"),
        without_matrix=tuple(COLUMNS),
    ),
    view=View(
        title="Time-frequency responses",
        titles={
            name: f"{band.replace('_', ' ').capitalize()}, {window}"
            for name, (band, window) in CHANGES.items()
        },
        signed=tuple(CHANGES),
        maps={
            "map": Map("Power", "dB", (-6, 6), in_octaves=True),
            "induced": Map("Power without the evoked mean", "dB", (-6, 6), in_octaves=True),
            "locking": Map("Phase locking (ITC)", "", (0, 1), in_octaves=True),
        },
        summary=("gamma_middle_db", "theta_late_db", "late_locking"),
        sections=band_sections,
    ),
)
