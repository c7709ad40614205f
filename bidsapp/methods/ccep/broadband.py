"""Measures of the unfiltered average: N1, N2 and windowed RMS, and the trials behind them.

Our own.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np

from bidsapp.core.arrays import Floats, Indices, Mask, Samples, between, signed_root
from bidsapp.core.signals import Trials
from bidsapp.core.tables import Column, Table
from bidsapp.methods.ccep import single_trials
from bidsapp.methods.ccep.parameters import CcepParameters
from bidsapp.methods.ccep.peaks import Broadband, Peak, choose_peaks, measure_peak, onset_ms
from bidsapp.methods.interface.method import Trace
from bidsapp.methods.statistics.verdicts import q_values
from bidsapp.methods.steps.evoked import trial_mean, trial_rows
from bidsapp.preprocessing.filters import decimate, decimation_factor
from bidsapp.preprocessing.mains import mains_of

RATE_HZ = 1000.0  # It keeps the sharpest N1 whole.
_BEFORE_MS, _BEYOND_MS = 310.0, 150.0  # For the mains' fit, and the N2's far flank.
_BASELINE_MS = 60.0  # Slow background cancels best against the time just before.
_SMOOTHING_MS, _SMOOTHING_SHARE = 0.6, 0.03  # A fifth of a wave's width, or less.
_SAVED_RATE_HZ, _SAVED_MS = 500.0, (-200.0, 500.0)  # For the report.
PEAK_COLUMNS = {
    "n1_latency_ms": Column("Time of the first prominent peak of the broadband average.", "ms"),
    "n1_latency_se_ms": Column("Its standard error over the trials.", "ms"),
    "n1_onset_ms": Column("Where the line through its rising flank meets the baseline.", "ms"),
    "n1_amplitude_uv": Column("Its height over the baseline, with its sign.", "uV"),
    "n2_latency_ms": Column("Time of the peak of the main later wave.", "ms"),
    "n2_amplitude_uv": Column("Its height over the baseline, with its sign.", "uV"),
}
DETAIL_COLUMNS = {
    "n1_tail_uv": Column("What was subtracted as the artifact's tail, at the N1's time.", "uV"),
    "why_no_n1": Column("Why a detected response has no N1.", kind="text"),
    "n2_kind": Column(
        "slow wave if it has the N1's sign, rebound if the other; n/a without an N1.", kind="text"
    ),
    **single_trials.COLUMNS,
}
RMS_COLUMNS = {
    "early_rms_uv": Column("RMS of the broadband average in the N1's window.", "uV"),
    "late_rms_uv": Column("The same from there to the end of the N2's window.", "uV"),
}
EVOKED_COLUMNS = {
    "evoked_rms_uv": Column(
        "early_rms_uv without the noise's share, from products of distinct trials; negative where "
        "chance makes them disagree.",
        "uV",
    ),
}
TRIAL_COLUMNS = {
    "n1_amplitude_uv": Column("The trial's height at the time of the average's N1.", "uV"),
    "n2_amplitude_uv": Column("The same at its N2.", "uV"),
    "averaged": Column("Whether it is sound, and so in the broadband average.", kind="boolean"),
}


@dataclass(frozen=True, eq=False)
class BroadbandMeasures:
    columns: dict[str, Any]
    trials: Table
    average: Trace


def broadband_window(trials: Trials, parameters: CcepParameters) -> Trials:
    """The part of the stored channels that is measured, at a rate that keeps every wave whole."""
    span = between(
        trials.times_s, -_BEFORE_MS, max(parameters.n2_stop_ms + _BEYOND_MS, _SAVED_MS[1])
    )
    factor = decimation_factor(trials.sampling_rate_hz, RATE_HZ)
    data_uv, onset = decimate(trials.data_uv[..., span], factor, trials.onset_index - span.start)
    rate_hz = trials.sampling_rate_hz / factor
    return replace(trials, data_uv=data_uv, onset_index=onset, sampling_rate_hz=rate_hz, rest_uv=())


def measure_broadband(
    trials: Trials, detected: Mask, parameters: CcepParameters
) -> BroadbandMeasures:
    """`trials` are on the montage, and are changed. ``n1_tail_uv`` is left to the caller."""
    averaged = trials.valid
    times_ms, data_uv = 1000 * trials.times_s, _from_baseline(trials)
    mean_uv = trial_mean(data_uv, averaged)
    known = times_ms > 1000 * trials.artifacts.stop_s[:, None] + 1e-6
    windows_ms = (parameters.n1_start_ms, parameters.n1_stop_ms, parameters.n2_stop_ms)
    columns = {
        name: np.full(len(mean_uv), np.nan) for name in (*PEAK_COLUMNS, *single_trials.COLUMNS)
    }
    texts = {name: np.full(len(mean_uv), None) for name in ("why_no_n1", "n2_kind")}
    for name, (start_ms, stop_ms) in zip(RMS_COLUMNS, pairwise(windows_ms), strict=True):
        inside = known & (times_ms >= start_ms) & (times_ms <= stop_ms)
        with np.errstate(invalid="ignore"):
            columns[name] = np.sqrt((np.square(mean_uv) * inside).sum(axis=1) / inside.sum(axis=1))
    columns["evoked_rms_uv"] = _evoked_rms_uv(trials, mean_uv, known, windows_ms[:2])
    channels = np.flatnonzero(detected).tolist()
    heights_uv = np.full((2, len(channels), len(data_uv)), np.nan)
    for row, wave in enumerate(_waves(trials, averaged, channels)):
        channel = channels[row]
        own_uv, used = data_uv[:, channel], averaged[:, channel]
        n1, n2 = choose_peaks(wave, parameters)
        if isinstance(n1, str):
            texts["why_no_n1"][channel] = n1
        elif n2:
            texts["n2_kind"][channel] = "slow wave" if n2.sign == n1.sign else "rebound"
        for place, hump in enumerate((n1, n2)):
            if hump is None or isinstance(hump, str):
                continue
            peak = measure_peak(wave, hump)
            columns[f"n{place + 1}_latency_ms"][channel] = peak.latency_ms
            columns[f"n{place + 1}_amplitude_uv"][channel] = peak.amplitude_uv
            heights_uv[place, row] = own_uv[:, peak.samples] @ peak.value_weights
            if place == 0:
                columns["n1_latency_se_ms"][channel] = _latency_error_ms(own_uv, used, peak)
                columns["n1_onset_ms"][channel] = onset_ms(wave, hump)
        _describe_trials(trials, channel, heights_uv[:, row], wave.noise_uv, columns)
    columns["habituation_q"] = q_values(columns["habituation_q"])
    heights_uv[:, ~trials.valid[:, channels].T] = np.nan
    values = dict(zip(TRIAL_COLUMNS, (*heights_uv, averaged[:, channels].T), strict=True))
    table = Table(
        trial_rows(trials, channels, values),
        "A row for each pulse of each detected response.",
        TRIAL_COLUMNS,
    )
    return BroadbandMeasures(columns | texts, table, _trace(trials, mean_uv))


def first_peaks(
    trials: Trials, used: Mask, channels: Indices, parameters: CcepParameters
) -> Floats:
    """``(2, channels)``: the N1's time and height in some of the trials that were measured."""
    found = np.full((2, len(channels)), np.nan)
    for row, wave in enumerate(_waves(trials, used, channels.tolist())):
        if not isinstance(hump := choose_peaks(wave, parameters)[0], str):
            peak = measure_peak(wave, hump)
            found[:, row] = peak.latency_ms, peak.amplitude_uv
    return found


def _waves(trials: Trials, used: Mask, channels: list[int]) -> Iterator[Broadband]:
    if not channels:
        return
    times_ms, onset = 1000 * trials.times_s, trials.onset_index
    data_uv, used = trials.data_uv[:, channels], used[:, channels]
    mean_uv = trial_mean(data_uv, used)
    smooth_uv = mean_uv @ _smoothing(trials.sampling_rate_hz, onset, times_ms.size)
    noises_uv = _standard_errors(data_uv[..., :onset], mean_uv[:, :onset], used).tolist()
    clear = (times_ms > 1000 * trials.artifacts.stop_s[channels, None] + 1e-6).argmax(axis=1)
    for own in zip(mean_uv, smooth_uv, noises_uv, clear.tolist(), strict=True):
        yield Broadband(times_ms, *own)


def _evoked_rms_uv(
    trials: Trials, mean_uv: Samples, known: Mask, window_ms: tuple[float, float]
) -> Floats:
    """The mean's square less the variance of that mean is the mean product of distinct trials."""
    span, n_trials = between(trials.times_s, *window_ms), trials.valid.sum(axis=0)
    variance = trial_mean(np.square(trials.data_uv[..., span] - mean_uv[:, span]), trials.valid)
    with np.errstate(invalid="ignore", divide="ignore"):
        squares = np.square(mean_uv[:, span]) - variance / (n_trials[:, None] - 1)
        return signed_root((squares * known[:, span]).sum(axis=1) / known[:, span].sum(axis=1))


def _describe_trials(
    trials: Trials, channel: int, heights_uv: Floats, error_uv: float, columns: dict[str, Floats]
) -> None:
    """From ``(peaks, trials)`` heights. ``habituation_q`` gets the p-value."""
    used = trials.valid[:, channel]
    sizes_uv = heights_uv[:, used] * np.sign(heights_uv[:, used].mean(axis=1, keepdims=True))
    clearest_uv = sizes_uv[np.nan_to_num(sizes_uv.mean(axis=1)).argmax()]
    noise_uv = error_uv * np.sqrt(used.sum())
    columns["response_rate"][channel] = single_trials.response_rate(clearest_uv, noise_uv)
    if np.isfinite(sizes_uv[0, 0]):
        trend = single_trials.habituation(sizes_uv[0], trials.signs[used])
        columns["habituation_rho"][channel], columns["habituation_q"][channel] = trend


def _from_baseline(trials: Trials) -> Samples:
    """The trials less their offset, and less the hum that a regular rhythm keeps in a mean."""
    data_uv, rate_hz = trials.data_uv, trials.sampling_rate_hz
    until = max(
        trials.onset_index + int(np.floor(np.median(trials.artifacts.start_s) * rate_hz)), 1
    )
    first = max(min(until - round(_BASELINE_MS * rate_hz / 1000), until - 5), 0)
    for own_uv in data_uv:
        own_uv -= mains_of(own_uv, until, rate_hz, trials.mains_hz)
        own_uv -= own_uv[..., first:until].mean(axis=-1, keepdims=True)
    return data_uv


@lru_cache(8)
def _smoothing(rate_hz: float, onset: int, n_times: int) -> Samples:
    """Gaussians that widen with time, as waves do. They have no side lobes to pass for peaks."""
    times_ms = 1000 * (np.arange(n_times) - onset) / rate_hz
    widths_ms = np.maximum(_SMOOTHING_MS, _SMOOTHING_SHARE * times_ms)
    distances = np.abs(times_ms[:, None] - times_ms) / widths_ms
    kernels = np.exp(-0.5 * distances**2) * (distances < 4)
    return (kernels / kernels.sum(axis=0)).astype(np.float32)


def _standard_errors(before_uv: Samples, mean_uv: Samples, used: Mask) -> Floats:
    """Of each channel's average before the pulse."""
    apart_uv = before_uv - mean_uv
    apart_uv -= apart_uv.mean(axis=-1, keepdims=True)
    deviations_uv = np.sqrt(np.vecdot(apart_uv, apart_uv) / apart_uv.shape[-1])
    count = used.sum(axis=0)
    typical_uv = (deviations_uv * used).sum(axis=0) / count
    return np.where(count > 1, typical_uv / np.sqrt(np.maximum(count - 1, 1)), mean_uv.std(axis=1))


def _latency_error_ms(trials_uv: Samples, used: Mask, peak: Peak) -> float:
    """A trial's slope at the peak, over the average's curvature, is how far it would move it."""
    shifts_ms = (trials_uv[:, peak.samples] @ peak.shift_weights_ms)[used]
    apart_ms, count = shifts_ms - shifts_ms.sum() / shifts_ms.size, shifts_ms.size
    return math.sqrt(apart_ms @ apart_ms / (count * (count - 1))) if count > 1 else np.nan


def _trace(trials: Trials, mean_uv: Samples) -> Trace:
    step = decimation_factor(trials.sampling_rate_hz, _SAVED_RATE_HZ)
    saved = between(trials.times_s, *_SAVED_MS)
    x_ms = 1000 * trials.times_s[saved.start], 1000 * step / trials.sampling_rate_hz
    return Trace(trials.channel_names, mean_uv[:, saved][:, ::step].copy(), x_ms)
