"""What the rest of stimconn knows of delayed responses."""

from bidsapp.methods.delayed.analysis import COLUMNS, analyse
from bidsapp.methods.delayed.parameters import DelayedParameters
from bidsapp.methods.interface.method import Method
from bidsapp.methods.interface.pooling import Pooling
from bidsapp.methods.interface.views import View

METHOD = Method(
    name="delayed",
    parameters=DelayedParameters,
    columns=COLUMNS,
    analyse=analyse,
    default_montages=("bipolar",),
    by_default=False,
    account=(
        "Delayed responses were spikes and sharp waves of over {threshold:g} deviations, from "
        "{start_ms:g} to {stop_ms:g} ms, that neither the average nor most other trials held.",
        "The trials that had one were compared with windows without a pulse by Fisher's test.",
    ),
    pooling=Pooling(
        of_detected=("spike_share", "latency_ms"),
        means=("excess_share",),
        headline=("spike_share", "latency_ms", "excess_share"),
        unpooled=("rest_share", "window_stop_ms", "suppression_q"),
    ),
    view=View(
        title="Delayed responses",
        titles={
            "spike_share": "Trials with a spike",
            "latency_ms": "Spike latency",
            "rest_share": "The same without a pulse",
            "excess_share": "Excess of trials with a spike",
            "suppression_q": "Q-value of suppression",
        },
        signed=("excess_share",),
        no_trace="No trial has a spike.",
    ),
)
