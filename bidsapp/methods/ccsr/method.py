"""What the rest of stimconn knows of early spectral responses."""

from bidsapp.methods.ccsr.analysis import COLUMNS, analyse
from bidsapp.methods.ccsr.comparison import AMPLITUDES, montage_tables
from bidsapp.methods.ccsr.figures import paper_figures
from bidsapp.methods.ccsr.parameters import CcsrParameters
from bidsapp.methods.ccsr.sections import TITLES, montage_sections
from bidsapp.methods.interface.method import Method
from bidsapp.methods.interface.pooling import Pooling
from bidsapp.methods.interface.views import View

METHOD = Method(
    name="ccsr",
    parameters=CcsrParameters,
    columns=COLUMNS,
    analyse=analyse,
    default_montages=("bipolar", "laplacian", "ipsilateral", "average"),
    account=(
        "Early spectral responses (Mitsuhashi et al. 2020) were Morlet amplitudes of "
        "{n_cycles:g} cycles from {low_hz:g} to {high_hz:g} Hz and {start_ms:g} to {stop_ms:g} ms, "
        "on contacts at least {min_distance_mm:g} mm from the site.",
        "They were significant with a cluster test at p < {alpha:g}, a rise of over "
        "{min_percent:g}%, and over {min_ratio:g} of the amplitude on the ipsilateral average "
        "montage.",
    ),
    references={
        "Mitsuhashi et al. 2020": "Clinical Neurophysiology, doi:10.1016/j.clinph.2020.09.010"
    },
    pooling=Pooling(
        tables=montage_tables,
        modelled=AMPLITUDES,
        headline=("ccsr_uv", "ccsr_percent"),
        size="ccsr_uv",
    ),
    view=View(
        title="Early spectral responses",
        titles={
            **TITLES,
            "ccsr_percent": "Spectral rise",
            "cluster_p": "Paper's cluster p-value",
            "ratio_to_average": "Ratio to the ipsilateral average",
        },
        shown_ms=(-100.0, 250.0),
        figures=paper_figures,
        summary=("ccsr_percent",),
        sections=montage_sections,
    ),
)
