"""What the rest of stimconn knows of the complexity index."""

from bidsapp.methods.interface.method import Method
from bidsapp.methods.interface.pooling import BlockMeasure, Pooling
from bidsapp.methods.interface.views import View
from bidsapp.methods.pcist.analysis import COLUMNS, analyse, compare, summarise
from bidsapp.methods.pcist.parameters import PcistParameters
from bidsapp.methods.pcist.sections import block_sections, block_tables

METHOD = Method(
    name="pcist",
    parameters=PcistParameters,
    columns=COLUMNS,
    analyse=analyse,
    summarise=summarise,
    default_montages=("bipolar",),
    by_default=False,
    account=(
        "Complexity was the PCIst (Comolatti et al. 2019) of each block's average, from "
        "{start_ms:g} to {stop_ms:g} ms, against {baseline_start_ms:g} to {baseline_stop_ms:g} ms.",
        "Blocks were contrasted on the channels that they shared, each with the other's noise.",
    ),
    references={"Comolatti et al. 2019": "Brain Stimulation, doi:10.1016/j.brs.2019.05.013"},
    pooling=Pooling(tables=block_tables, of_blocks=BlockMeasure("pcist", compare)),
    view=View(title="Complexity", titles={"pcist": "PCIst"}, sections=block_sections),
)
