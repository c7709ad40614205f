"""What the rest of stimconn knows of evoked potentials."""

from bidsapp.methods.base import Method
from bidsapp.methods.ccep.analysis import COLUMNS, analyse
from bidsapp.methods.ccep.parameters import CcepParameters
from bidsapp.methods.ccep.thresholds import COMPONENT_COLUMNS, Z_THRESHOLDS, sweep_arrays
from bidsapp.methods.pooling import Pooling, Sweep
from bidsapp.methods.views import Mark, View

METHOD = Method(
    name="ccep",
    parameters=CcepParameters,
    columns=COLUMNS,
    analyse=analyse,
    default_montages=("bipolar",),
    account=(
        "Evoked potentials (Trebaul et al. 2018) were filtered from {high_pass_hz:g} to "
        "{low_pass_hz:g} Hz, averaged without the trials of over {energy_ratio:g} times the median "
        "energy, and z-scored against {baseline_start_ms:g} to {baseline_stop_ms:g} ms.",
        "They were significant where the size of z reached {z_threshold:g} within "
        "{window_ms:g} ms.",
    ),
    references={"Trebaul et al. 2018": "NeuroImage, doi:10.1016/j.neuroimage.2018.07.039"},
    pooling=Pooling(
        sweep=Sweep(Z_THRESHOLDS, tuple(COMPONENT_COLUMNS), sweep_arrays),
        repeats=True,
        reference=True,
    ),
    view=View(
        marks=(Mark("peak", "peak_latency_ms", "amplitude_uv"),),
        summary=("peak_latency_ms", "onset_latency_ms", "amplitude_z", "duration_ms"),
        curves={
            "onset_latency_ms": "Onset latency (ms)",
            "peak_latency_ms": "Peak latency (ms)",
            "amplitude_z": "Amplitude (z)",
        },
    ),
)
