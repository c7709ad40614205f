"""What the rest of stimconn knows of responses during trains."""

from bidsapp.methods.hfs.analysis import COLUMNS, analyse
from bidsapp.methods.hfs.figures import paper_figures
from bidsapp.methods.hfs.parameters import HfsParameters
from bidsapp.methods.hfs.pooled_trains import repeat_tables
from bidsapp.methods.hfs.sizes import size_tables
from bidsapp.methods.interface.method import Method
from bidsapp.methods.interface.pooling import Pooling
from bidsapp.methods.interface.views import Map, View

METHOD = Method(
    name="hfs",
    parameters=HfsParameters,
    columns=COLUMNS,
    analyse=analyse,
    default_montages=("bipolar",),
    summarise=repeat_tables,
    applies_to="train",
    account=(
        "Responses to trains of alternating polarity (Barborica et al. 2022) were the RMS in "
        "bands of {band_hz:g} Hz at up to {n_harmonics} multiples of the pulse frequency, over "
        "{window_s:g} s.",
        "They were significant with Z > {z_threshold:g} against the time before the train, and a "
        "rank-sum test at p < {alpha:g}.",
        "The calibrated test was of the mean wave between the pulses, allowing for artifact and "
        "mains. Trains that were followed by an afterdischarge were left out.",
    ),
    references={"Barborica et al. 2022": "Human Brain Mapping, doi:10.1002/hbm.25749"},
    pooling=Pooling(
        tables=size_tables,
        effects=True,
        headline=("response_uv", "tda_uv", "wave_uv"),
        size="response_uv",
        curve="wave_uv",
    ),
    view=View(
        title="Responses during trains",
        titles={
            "rms_uv": "Size during the train (RMS)",
            "baseline_rms_uv": "Size before it (RMS)",
            "z": "Paper's Z",
            "tda_uv": "Time-domain amplitude",
            "wave_uv": "Wave between the pulses (RMS)",
            "plv": "Phase locking",
        },
        time_title="Time from each pulse (ms); blanked around it",
        summary=("response_uv",),
        row_title="Pulse",
        maps={
            "map": Map(
                "Power over that before the train",
                "dB",
                (0, 30),
                time_title="Time from the train's start (ms)",
            )
        },
        figures=paper_figures,
        block_table=(
            "trains",
            {"frequency_hz": "measured_hz", "alternating": "alternating", "effect": "effect"},
        ),
    ),
)
