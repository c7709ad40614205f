"""What the rest of stimconn knows of canonical responses."""

from bidsapp.methods.crp.analysis import COLUMNS, analyse
from bidsapp.methods.crp.parameters import CrpParameters
from bidsapp.methods.crp.profiles import profile_tables
from bidsapp.methods.interface.method import Method
from bidsapp.methods.interface.pooling import Pooling
from bidsapp.methods.interface.views import Mark, View

METHOD = Method(
    name="crp",
    parameters=CrpParameters,
    columns=COLUMNS,
    analyse=analyse,
    default_montages=("bipolar",),
    summarise=profile_tables,
    account=(
        "Canonical responses (Miller et al. 2023) were parameterized from {start_ms:g} to at most "
        "{stop_ms:g} ms, and were significant where the trials' cross-projections exceeded zero "
        "(t-test, p < {alpha:g}).",
    ),
    references={
        "Miller et al. 2023": "PLOS Computational Biology, doi:10.1371/journal.pcbi.1011105"
    },
    pooling=Pooling(
        harmless=("basis_profile_curves",),
        without_matrix=("duration_low_ms", "duration_high_ms", "t", "t_p_value"),
        headline=("duration_ms", "amplitude_uv"),
        size="amplitude_uv",
    ),
    view=View(
        title="Responses of any shape",
        titles={
            "duration_low_ms": "Shortest likely duration",
            "duration_high_ms": "Longest likely duration",
            "t": "Paper's t",
            "t_p_value": "Paper's p-value",
        },
        shown_ms=(-100.0, 1200.0),
        marks=(Mark("end of the response", "duration_ms", upright=True),),
        summary=("duration_ms",),
    ),
)
