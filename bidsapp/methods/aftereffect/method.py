"""What the rest of stimconn knows of after-effects."""

from bidsapp.methods.aftereffect.analysis import COLUMNS, analyse
from bidsapp.methods.aftereffect.parameters import AftereffectParameters
from bidsapp.methods.aftereffect.sections import band_sections, band_tables
from bidsapp.methods.interface.method import Method
from bidsapp.methods.interface.pooling import Pooling
from bidsapp.methods.interface.views import View

METHOD = Method(
    name="aftereffect",
    parameters=AftereffectParameters,
    columns=COLUMNS,
    analyse=analyse,
    default_montages=("bipolar",),
    applies_to="repeats",
    account=(
        "After-effects were the change in the power of five bands between windows of up to "
        "{window_s:g} s, {margin_s:g} s before and after each train, over the trains of one site "
        "and setting. They were ranked among the changes between sham times.",
    ),
    pooling=Pooling(tables=band_tables, without_matrix=tuple(COLUMNS)),
    view=View(title="After-effects of trains", bars=tuple(COLUMNS), sections=band_sections),
)
