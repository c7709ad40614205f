"""Cortico-cortical evoked potentials (Trebaul et al. 2018)."""

import numpy as np

from bidsapp.core.arrays import Floats, Mask, between
from bidsapp.core.errors import NotApplicableError
from bidsapp.core.notes import Notes
from bidsapp.core.signals import Trials
from bidsapp.core.tables import Column
from bidsapp.methods.ccep.averaging import (
    SAVED_MS,
    Average,
    robust_average,
    sham_largest_z,
    z_score,
)
from bidsapp.methods.ccep.broadband import (
    DETAIL_COLUMNS,
    EVOKED_COLUMNS,
    PEAK_COLUMNS,
    RMS_COLUMNS,
    broadband_window,
    measure_broadband,
)
from bidsapp.methods.ccep.checks import n1_checks, sham_detections
from bidsapp.methods.ccep.display import trial_image, uncleaned_average
from bidsapp.methods.ccep.features import first_component, peak_time_ms
from bidsapp.methods.ccep.parameters import CcepParameters
from bidsapp.methods.ccep.thresholds import COMPONENT_COLUMNS, Z_THRESHOLDS, threshold_table
from bidsapp.methods.interface.method import Result, Trace, Waveforms
from bidsapp.methods.statistics.calibration import response_p_values, response_test
from bidsapp.methods.statistics.sensitivity import detection_levels
from bidsapp.methods.statistics.shams import LEAST_REST_S
from bidsapp.methods.statistics.verdicts import calibrated_columns, sham_table, with_sham_levels
from bidsapp.methods.steps.evoked import Referenced, on_each_montage, trial_mean
from bidsapp.methods.steps.own_signal import OwnSignal, evoked_activity
from bidsapp.methods.steps.rates import decimated
from bidsapp.preprocessing.artifacts.tails import decay_shapes
from bidsapp.preprocessing.montages.site import SiteMontages

_SAMPLES_PER_CYCLE = 11  # Of the low-pass's edge: about 500 Hz.
_TEST_RATE_HZ = 250.0  # Two bins to the narrowest N1.
COLUMNS = {
    **COMPONENT_COLUMNS,
    "amplitude_uv": Column("The filtered average at that peak, with its sign.", "uV"),
    **PEAK_COLUMNS,
    **RMS_COLUMNS,
    **EVOKED_COLUMNS,
    "detectable_uv": Column(
        "The height of a Gaussian wave at 25 ms, with a deviation of 5 ms, that this channel and "
        "block would detect 9 times in 10.",
        "uV",
    ),
    **DETAIL_COLUMNS,
    "n_sound_trials": Column(
        "Trials behind detected, N1 and N2. n_trials counts those of the paper's robust average."
    ),
}


def analyse(
    trials: Trials, montages: SiteMontages, parameters: CcepParameters, notes: Notes
) -> dict[str, Result]:
    """Measure the evoked potential on each montage. See docs/ccep.md."""
    _check_window(trials, parameters, notes)
    broadband = broadband_window(trials, parameters)
    trials = decimated(trials, max(_SAMPLES_PER_CYCLE * parameters.low_pass_hz, _TEST_RATE_HZ))
    own = OwnSignal(
        trials,
        montages,
        lambda: evoked_activity(trials, parameters.window_ms),
        lambda block: _p_values(block, parameters, notes),
        parameters.false_discovery_rate,
    )
    return {
        block.montage.name: _measure(block, broadband, own, parameters, notes)
        for block in on_each_montage(trials, montages, notes)
    }


def _check_window(trials: Trials, parameters: CcepParameters, notes: Notes) -> None:
    first_ms, last_ms = 1000 * trials.times_s[[0, -1]]
    if last_ms < parameters.window_ms:
        raise NotApplicableError(f"less than {parameters.window_ms:g} ms follow each pulse")
    baseline = between(trials.times_s, parameters.baseline_start_ms, parameters.baseline_stop_ms)
    if first_ms > parameters.baseline_start_ms or baseline.stop - baseline.start < 5:
        raise NotApplicableError("the trials hold too little of the baseline")
    if trials.sampling_rate_hz < 5 * parameters.low_pass_hz:
        notes.warning(
            f"At {trials.sampling_rate_hz:g} Hz, latencies are coarse and the artifact cannot be "
            "told from an early response."
        )
    previous_ms = 1000 * np.median(trials.previous_pulse_s)
    if previous_ms < parameters.window_ms - parameters.baseline_start_ms:
        notes.warning("Pulses come so fast that the baseline holds the response to the one before.")
    if last_ms < parameters.n2_stop_ms:
        notes.inferred(
            "Pulses follow each other so closely that N2 and late_rms_uv are measured in a "
            "shortened window, which ends before the next pulse."
        )


def _p_values(block: Referenced, parameters: CcepParameters, notes: Notes) -> Floats:
    evidence = block.evidence(_TEST_RATE_HZ, parameters.window_ms)
    return response_p_values(evidence, 0, parameters.window_ms / 1000, notes)


def _tails_uv(block: Referenced, times_ms: Floats) -> Floats:
    """What was subtracted from each channel's average, at its own time."""
    if (tails := block.stored.tails) is None:
        return 0 * times_ms
    sizes_uv = trial_mean(block.mixed(tails.sizes_uv), block.trials.valid)
    return np.vecdot(sizes_uv, decay_shapes(times_ms / 1000 - tails.start_s).T) + 0 * times_ms


def _measure(
    block: Referenced, broadband: Trials, own: OwnSignal, parameters: CcepParameters, notes: Notes
) -> Result:
    trials = block.trials
    times_s, rate_hz = trials.times_s, trials.sampling_rate_hz
    average = robust_average(trials, parameters)
    evidence = block.evidence(_TEST_RATE_HZ, parameters.window_ms)
    p_values, sensitivity = response_test(evidence, 0, parameters.window_ms / 1000, notes)
    limits_uv, tested = np.full(p_values.size, np.nan), np.isfinite(p_values)
    p_values = own.confirmed(block.montage.name, trials.channel_names, p_values)
    verdicts = calibrated_columns(p_values, parameters.false_discovery_rate)
    detected = verdicts["q_value"] <= parameters.false_discovery_rate
    if sensitivity:
        levels = detection_levels(verdicts["q_value"], parameters.false_discovery_rate)
        limits_uv[tested] = sensitivity.limits_uv(levels[tested])
    significant, features = _published(average, trials, detected, parameters)
    unfiltered = block.like(broadband)
    peaks = measure_broadband(unfiltered, detected, parameters)

    tables = {"thresholds": threshold_table(average, trials, parameters), "trials": peaks.trials}
    if (sham_z := sham_largest_z(trials, parameters)) is None:
        notes.skipped(
            "Some blocks add nothing to the group's p-values, which compare responses with "
            f"unstimulated signal. That takes at least {LEAST_REST_S:g} s without pulses, and "
            "about 0.5 s for each pulse of the block."
        )
    else:
        shams = sham_table(list(trials.channel_names), sham_z >= parameters.z_threshold)
        tables["shams"] = with_sham_levels(shams, np.searchsorted(Z_THRESHOLDS, sham_z, "right"))
    saved = between(times_s, *SAVED_MS)
    baseline = between(times_s, parameters.baseline_start_ms, parameters.baseline_stop_ms)
    level_uv = parameters.z_threshold * average.mean_uv[:, baseline].std(axis=1, ddof=1)
    columns = {"significant": significant, **verdicts, **features, **peaks.columns}
    columns["n1_tail_uv"] = _tails_uv(block, peaks.columns["n1_latency_ms"])
    columns["n_sound_trials"] = trials.valid.sum(axis=0)
    columns["detectable_uv"] = limits_uv
    checks = n1_checks(unfiltered, columns["n1_amplitude_uv"], columns["n1_tail_uv"], parameters)
    checks["sham_detected"] = sham_detections(evidence, trials.seed, parameters)
    traces = {
        "level": Trace(trials.channel_names, level_uv[:, None]),
        "spread": average.spread,
        "broadband": peaks.average,
    }
    if (responds := significant | detected).any():
        traces["trials"] = trial_image(unfiltered, trials.valid, responds)
    if trials.uncleaned:
        traces["uncleaned"] = uncleaned_average(block, trials.uncleaned, trials.valid)
    return Result(
        block.responses(average.n_trials, columns),
        Waveforms(block.for_all_channels(average.mean_uv[:, saved]), rate_hz, times_s[saved][0]),
        tables,
        checks,
        traces,
    )


def _published(
    average: Average, trials: Trials, detected: Mask, parameters: CcepParameters
) -> tuple[Mask, dict[str, Floats]]:
    """The paper's verdict, and the features of its first component."""
    rate_hz, after = trials.sampling_rate_hz, slice(trials.onset_index, None)
    baseline = between(trials.times_s, parameters.baseline_start_ms, parameters.baseline_stop_ms)
    z = z_score(average, baseline)[:, after]
    component = first_component(
        z, rate_hz, parameters.z_threshold, parameters.bridge_z, parameters.bridge_ms
    )
    significant = component["onset_latency_ms"] <= parameters.window_ms
    features = {name: np.where(significant, component[name], np.nan) for name in COMPONENT_COLUMNS}
    # A response that only the calibrated test finds has no crossing, but it has a largest peak.
    rows, size = np.arange(len(z)), np.abs(z)
    peak = size[:, : int(parameters.window_ms * rate_hz / 1000) + 1].argmax(axis=1)
    weak = ~significant & detected & (size[rows, peak] > 0)
    features["peak_latency_ms"][weak] = peak_time_ms(size, peak, rate_hz)[weak]
    features["amplitude_z"][weak] = size[rows, peak][weak]
    peak = np.where(significant, component["peak_index"], peak).astype(int)
    amplitude_uv = average.mean_uv[:, after][rows, peak]
    return significant, features | {
        "amplitude_uv": np.where(significant | weak, amplitude_uv, np.nan)
    }
