"""Cortico-cortical evoked potentials (Trebaul et al. 2018)."""

import numpy as np

from bidsapp.core.errors import NotApplicableError
from bidsapp.core.notes import Notes
from bidsapp.core.signals import Trials
from bidsapp.core.tables import Column
from bidsapp.methods.base import Result, Trace, Waveforms
from bidsapp.methods.calibration import response_p_values
from bidsapp.methods.ccep.averaging import SAVED_MS, robust_average, sham_verdicts, z_score
from bidsapp.methods.ccep.features import first_component, peak_time_ms
from bidsapp.methods.ccep.parameters import CcepParameters
from bidsapp.methods.ccep.thresholds import COMPONENT_COLUMNS, threshold_table
from bidsapp.methods.evoked import (
    Referenced,
    after_artifact_s,
    between,
    decimated,
    free_until_s,
    on_each_montage,
)
from bidsapp.methods.verdicts import calibrated_columns, sham_table
from bidsapp.preprocessing.montages import SiteMontages

_SAMPLES_PER_CYCLE = 11
_TEST_RATE_HZ = 250.0
_EARLY_MS = 10
COLUMNS = {
    **COMPONENT_COLUMNS,
    "amplitude_uv": Column("The filtered average at that peak, with its sign.", "uV"),
}


def analyse(
    trials: Trials, montages: SiteMontages, parameters: CcepParameters, notes: Notes
) -> dict[str, Result]:
    """Measure the first component on each montage. See docs/ccep.md."""
    if 1000 * free_until_s(trials) < parameters.window_ms:
        raise NotApplicableError(f"less than {parameters.window_ms:g} ms follow each pulse")
    baseline = between(trials.times_s, parameters.baseline_start_ms, parameters.baseline_stop_ms)
    if (
        1000 * trials.times_s[0] > parameters.baseline_start_ms
        or baseline.stop - baseline.start < 5
    ):
        raise NotApplicableError("the trials hold too little of the baseline")
    if trials.sampling_rate_hz < 5 * parameters.low_pass_hz:
        notes.warning(
            f"At {trials.sampling_rate_hz:g} Hz, latencies are coarse and the artifact cannot be "
            "told from an early response."
        )
    if (
        1000 * np.median(trials.previous_pulse_s)
        < parameters.window_ms - parameters.baseline_start_ms
    ):
        notes.warning("Pulses come so fast that the baseline holds the response to the one before.")
    trials = decimated(trials, max(_SAMPLES_PER_CYCLE * parameters.low_pass_hz, _TEST_RATE_HZ))
    return {
        block.montage.name: _measure(block, parameters, notes)
        for block in on_each_montage(trials, montages, notes)
    }


def _measure(block: Referenced, parameters: CcepParameters, notes: Notes) -> Result:
    trials = block.trials
    times_s, rate_hz = trials.times_s, trials.sampling_rate_hz
    average = robust_average(trials, parameters)
    after = between(times_s, 0, 1000 * free_until_s(trials))
    baseline = between(times_s, parameters.baseline_start_ms, parameters.baseline_stop_ms)
    z = z_score(average.mean_uv, baseline)[:, after]
    component = first_component(
        z, rate_hz, parameters.z_threshold, parameters.bridge_z, parameters.bridge_ms
    )
    significant = component["onset_latency_ms"] <= parameters.window_ms
    evidence = block.evidence(_TEST_RATE_HZ)
    start_s = after_artifact_s(trials, evidence.rate_hz)
    p_values = response_p_values(evidence, start_s, parameters.window_ms / 1000, notes)
    verdicts = calibrated_columns(p_values, parameters.false_discovery_rate)
    features = {name: np.where(significant, component[name], np.nan) for name in COMPONENT_COLUMNS}

    # A response that only the calibrated test finds has no crossing, but it has a largest peak.
    rows, size = np.arange(len(z)), np.abs(z)
    peak = size[:, : int(parameters.window_ms * rate_hz / 1000) + 1].argmax(axis=1)
    weak = ~significant & (verdicts["q_value"] <= parameters.false_discovery_rate)
    features["peak_latency_ms"][weak] = peak_time_ms(size, peak, rate_hz)[weak]
    features["amplitude_z"][weak] = size[rows, peak][weak]
    peak = np.where(significant, component["peak_index"], peak).astype(int)
    amplitude_uv = average.mean_uv[:, after][rows, peak]
    features["amplitude_uv"] = np.where(significant | weak, amplitude_uv, np.nan)

    early = features["peak_latency_ms"] < _EARLY_MS
    if (early & (features["amplitude_z"] < size.max(axis=1) / 2)).any():
        notes.warning(
            "In some responses the first peak over the threshold is a small wave before "
            f"{_EARLY_MS} ms: an artifact's tail, or the filter's side lobe of a larger wave. "
            "The published rule measures that wave, so check early latencies against the traces."
        )

    tables = {"thresholds": threshold_table(average.mean_uv, trials, parameters)}
    if (shams := sham_verdicts(trials, parameters)) is None:
        notes.skipped("No sham verdicts for blocks with too little unstimulated signal near them.")
    else:
        tables["shams"] = sham_table(list(trials.channel_names), shams)
    saved = between(times_s, *SAVED_MS)
    level_uv = parameters.z_threshold * average.mean_uv[:, baseline].std(axis=1, ddof=1)
    traces = {"level": Trace(trials.channel_names, level_uv[:, None]), "spread": average.spread}
    return Result(
        block.responses(average.n_trials, {"significant": significant, **verdicts, **features}),
        Waveforms(block.for_all_channels(average.mean_uv[:, saved]), rate_hz, times_s[saved][0]),
        tables,
        traces={kind: trace for kind, trace in traces.items() if trace},
    )
