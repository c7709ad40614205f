"""What the rest of stimconn knows of evoked potentials."""

from bidsapp.methods.ccep.analysis import COLUMNS, analyse
from bidsapp.methods.ccep.broadband import PEAK_COLUMNS, RMS_COLUMNS
from bidsapp.methods.ccep.checks import check_tables
from bidsapp.methods.ccep.parameters import CcepParameters
from bidsapp.methods.ccep.thresholds import COMPONENT_COLUMNS, Z_THRESHOLDS, sweep_arrays
from bidsapp.methods.interface.method import Method
from bidsapp.methods.interface.pooling import Pooling, Sweep
from bidsapp.methods.interface.views import Mark, View

_OVER_TRIALS = ("response_rate", "habituation_rho")
METHOD = Method(
    name="ccep",
    parameters=CcepParameters,
    columns=COLUMNS,
    analyse=analyse,
    default_montages=("bipolar",),
    summarise=check_tables,
    account=(
        "Evoked potentials (Trebaul et al. 2018) were filtered from {high_pass_hz:g} to "
        "{low_pass_hz:g} Hz, averaged without the trials of over {energy_ratio:g} times the median "
        "energy, and z-scored against {baseline_start_ms:g} to {baseline_stop_ms:g} ms.",
        "They were significant where the size of z reached {z_threshold:g} within "
        "{window_ms:g} ms.",
        "On the unfiltered average of all sound trials of detected responses, N1 was the first "
        "prominent peak from {n1_start_ms:g} to {n1_stop_ms:g} ms, and N2 the main later wave from "
        "{n2_start_ms:g} to {n2_stop_ms:g} ms, both of {peak_sign} sign; when pooled, they are "
        "medians over those responses.",
    ),
    references={"Trebaul et al. 2018": "NeuroImage, doi:10.1016/j.neuroimage.2018.07.039"},
    pooling=Pooling(
        sweep=Sweep(Z_THRESHOLDS, tuple(COMPONENT_COLUMNS), sweep_arrays),
        repeats=True,
        reference=True,
        of_detected=(*PEAK_COLUMNS, *RMS_COLUMNS, *_OVER_TRIALS),
        as_sizes=("amplitude_uv", "n1_amplitude_uv", "n2_amplitude_uv"),
        without_matrix=("n1_latency_se_ms", "n1_onset_ms", *RMS_COLUMNS, *_OVER_TRIALS),
        headline=("n1_latency_ms", "n1_amplitude_uv", "n2_latency_ms", "n2_amplitude_uv"),
        size="early_rms_uv",
        unpooled=(
            "n1_tail_uv",
            "habituation_q",
            "n_sound_trials",
            "evoked_rms_uv",
            "detectable_uv",
        ),
    ),
    view=View(
        title="Evoked potentials",
        titles={
            "n1_latency_se_ms": "N1 latency's standard error",
            "n1_tail_uv": "Tail taken from the N1",
            "n_sound_trials": "Sound trials",
            "response_rate": "Share of trials that respond",
            "habituation_rho": "Trend of the N1's size (rho)",
            "habituation_q": "Trend of the N1's size (q)",
            "evoked_rms_uv": "Evoked size (RMS)",
            "detectable_uv": "Smallest detectable wave",
            "early_rms_uv": "Size in the N1's window (RMS)",
            "late_rms_uv": "Size in the N2's window (RMS)",
            "onset_latency_ms": "Paper's onset latency",
            "peak_latency_ms": "Paper's peak latency",
            "duration_ms": "Paper's duration",
            "amplitude_uv": "Paper's amplitude",
            "amplitude_z": "Paper's amplitude, z",
            "integral_z_ms": "Paper's integral of z",
        },
        marks=(
            Mark("N1", "n1_latency_ms", "n1_amplitude_uv"),
            Mark("N2", "n2_latency_ms", "n2_amplitude_uv"),
            Mark("the paper's peak", "peak_latency_ms", "amplitude_uv"),
        ),
        summary=(
            *("n1_latency_ms", "n1_amplitude_uv", "n2_latency_ms", "n2_amplitude_uv"),
            "peak_latency_ms",
            "onset_latency_ms",
            "amplitude_z",
            "duration_ms",
        ),
        curves={
            "n1_latency_ms": "N1 latency (ms)",
            "n1_amplitude_uv": "N1 amplitude (µV)",
            "n2_latency_ms": "N2 latency (ms)",
        },
    ),
)
