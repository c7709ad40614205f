"""What the rest of stimconn knows of induced gamma."""

from bidsapp.methods.gamma.analysis import COLUMNS, analyse
from bidsapp.methods.gamma.figures import paper_figures
from bidsapp.methods.gamma.parameters import GammaParameters
from bidsapp.methods.gamma.trends import trend_tables
from bidsapp.methods.interface.method import Method
from bidsapp.methods.interface.pooling import Pooling
from bidsapp.methods.interface.views import Mark, View

METHOD = Method(
    name="gamma",
    parameters=GammaParameters,
    columns=COLUMNS,
    analyse=analyse,
    default_montages=("common",),
    account=(
        "Induced gamma (Crowther et al. 2019) was the {low_hz:g} to {high_hz:g} Hz envelope.",
        "The evoked potential was {subtract_mean:subtracted|left in}.",
        "It was significant where its variance over {n_bins} bins of {bin_ms:g} ms, from "
        "{start_ms:g} ms, exceeded that of {n_permutations} shifted copies (Bonferroni, "
        "p < {alpha:g}).",
    ),
    references={
        "Crowther et al. 2019": "Journal of Neuroscience Methods, "
        "doi:10.1016/j.jneumeth.2018.09.034"
    },
    pooling=Pooling(
        tables=trend_tables, headline=("snr", "onset_latency_ms", "peak_latency_ms"), size="snr"
    ),
    view=View(
        title="Induced gamma",
        titles={
            "snr": "Signal-to-noise ratio",
            "p_bonferroni": "Paper's p-value",
            "ks_p": "P-value of a normal null",
        },
        shown_ms=(-200.0, 300.0),
        value_title="Gamma envelope (µV)",
        level_title="onset level",
        level_signs=(1,),
        marks=(Mark("peak", "peak_latency_ms"),),
        figures=paper_figures,
        summary=("peak_latency_ms", "onset_latency_ms", "snr"),
        curves={"peak_latency_ms": "Peak of gamma (ms)"},
    ),
)
