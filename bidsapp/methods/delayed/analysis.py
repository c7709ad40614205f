"""Delayed responses (Alarcon, Valentin et al. 2001), counted against the channel's own spikes."""

import numpy as np
import pandas as pd

from bidsapp.core.arrays import Floats, Indices, Mask, Samples, between
from bidsapp.core.errors import NotApplicableError
from bidsapp.core.notes import Notes
from bidsapp.core.signals import Trials
from bidsapp.core.tables import Column, Table
from bidsapp.methods.delayed.counts import compared, more_p_values
from bidsapp.methods.delayed.parameters import DelayedParameters
from bidsapp.methods.delayed.spikes import (
    REACH_S,
    Parts,
    delayed_peaks,
    deviations_uv,
    without_evoked_wave,
)
from bidsapp.methods.interface.method import Result, Trace
from bidsapp.methods.statistics.verdicts import calibrated_columns
from bidsapp.methods.steps.evoked import (
    Referenced,
    on_each_montage,
    trial_rows,
    with_measured_mains,
)
from bidsapp.methods.steps.own_signal import OwnSignal, activity
from bidsapp.methods.steps.rates import decimated
from bidsapp.preprocessing.channels.spikes import LEAST_RATE_HZ
from bidsapp.preprocessing.montages.site import SiteMontages

_RATE_HZ = 250.0  # Five samples on the shortest spike.
_LEAST_STOP_MS = 400.0
_LEAST_SHAMS = 8  # With fewer, spikes after half of ten pulses could be chance.
_MOST_SHOWN = 30  # Trials.
COLUMNS = {
    "spike_share": Column("The share of trials with a spike or a sharp wave in the window."),
    "latency_ms": Column("Median time of the peak of each trial's largest one.", "ms"),
    "rest_share": Column("The share of as long windows without a pulse that have one."),
    "excess_share": Column("spike_share less rest_share."),
    "n_rest_windows": Column("The windows behind rest_share.", kind="integer"),
    "window_stop_ms": Column("End of the window, which the next pulse may cut short.", "ms"),
    "suppression_q": Column("The q-value of fewer spikes after the pulses than without."),
    "suppressed": Column("Whether that is within the false discovery rate.", kind="boolean"),
}
SPIKE_COLUMNS = {
    "latency_ms": Column("Time of the peak, from the pulse.", "ms"),
    "amplitude_uv": Column("Its height over the slow activity around it.", "uV"),
}


def analyse(
    trials: Trials, montages: SiteMontages, parameters: DelayedParameters, notes: Notes
) -> dict[str, Result]:
    """Count delayed spikes on each montage. See docs/delayed.md."""
    if trials.sampling_rate_hz < LEAST_RATE_HZ:
        raise NotApplicableError(f"spikes need a sampling rate of {LEAST_RATE_HZ:g} Hz")
    if len(trials.valid) < parameters.min_trials:
        raise NotApplicableError(f"fewer than {parameters.min_trials} trials")
    stop_ms = min(parameters.stop_ms, 1000 * (trials.times_s[-1] - REACH_S))
    if stop_ms < _LEAST_STOP_MS:
        raise NotApplicableError("the pulses come too fast, or the trials are too short")
    trials = with_measured_mains(decimated(trials, _RATE_HZ))
    own = OwnSignal(
        trials,
        montages,
        lambda: activity(
            np.diff(trials.data_uv), trials.times_s[1:], (parameters.start_ms, stop_ms)
        ),
        lambda block: (
            _measure(block, stop_ms, parameters).responses.p_value[block.analysed].to_numpy()
        ),
        parameters.false_discovery_rate,
    )
    blocks = on_each_montage(trials, montages, notes)
    return {block.montage.name: _measure(block, stop_ms, parameters, own) for block in blocks}


def _measure(
    block: Referenced, stop_ms: float, parameters: DelayedParameters, again: OwnSignal | None = None
) -> Result:
    trials, rate = block.trials, parameters.false_discovery_rate
    times_s, valid, n_trials = trials.times_s, trials.valid, trials.valid.sum(axis=0)
    window = between(times_s, parameters.start_ms, stop_ms)
    parts = Parts.of(trials.data_uv, trials.sampling_rate_hz, trials.mains_hz, trials.onset_index)
    left = without_evoked_wave(parts, trials)
    shams, usable, n_before = _shams(parts, trials, window.stop - window.start, stop_ms)
    # A burst of fast activity raises the level, and is no spike.
    deviation_uv = deviations_uv(left.sharp_uv[..., window], valid)
    if usable.any(axis=0).all():
        deviation_uv = np.maximum(deviation_uv, deviations_uv(shams.sharp_uv, usable))
    level_uv = parameters.threshold * np.maximum(deviation_uv, 1e-6)
    is_seen = times_s[window] > trials.artifacts.stop_s[:, None] + REACH_S
    own, delayed = (
        peaks[..., window] & is_seen & valid[..., None]
        for peaks in delayed_peaks(parts, left, trials, level_uv)
    )
    in_shams, n_shams = shams.peaks(level_uv) & is_seen & usable[..., None], usable.sum(axis=0)
    n_after, n_rest = (of.any(axis=2).sum(axis=0) for of in (delayed, in_shams))
    sizes, sham_sizes = (
        np.where(peaks, np.abs(sharp_uv) / level_uv[:, None], 0)
        for peaks, sharp_uv in ((delayed, parts.sharp_uv[..., window]), (in_shams, shams.sharp_uv))
    )
    before = slice(n_before)
    more_p = more_p_values(sizes, valid, sham_sizes, usable, before)
    fewer_p = compared(own, valid, in_shams, usable, before, fewer=True)
    is_tested = (n_shams >= _LEAST_SHAMS) & (n_trials >= parameters.min_trials)
    is_tested &= is_seen.any(axis=1)
    more_p, fewer_p = (np.where(is_tested, p, np.nan) for p in (more_p, fewer_p))
    if again:
        more_p = again.confirmed(block.montage.name, trials.channel_names, more_p)
    suppression = calibrated_columns(fewer_p, rate)
    largest = sizes.argmax(axis=2)
    latencies_ms = np.where(delayed.any(axis=2), 1000 * times_s[window][largest], np.nan)
    heights_uv = (parts.sharp_uv + parts.broad_uv)[..., window]
    heights_uv = np.take_along_axis(heights_uv, largest[..., None], axis=2)[..., 0]
    rest_share = n_rest / np.where(n_shams >= _LEAST_SHAMS, n_shams, np.nan)
    columns = {
        "significant": pd.arrays.BooleanArray(more_p < parameters.alpha, ~is_tested),
        **calibrated_columns(more_p, rate),
        "spike_share": n_after / n_trials,
        "latency_ms": pd.DataFrame(latencies_ms).median().to_numpy(),
        "rest_share": rest_share,
        "excess_share": n_after / n_trials - rest_share,
        "n_rest_windows": n_shams,
        "window_stop_ms": np.full(n_trials.size, stop_ms),
        "suppression_q": suppression["q_value"],
        "suppressed": suppression["detected"],
    }
    why = "too few trials, or too little signal without a pulse to count the channel's own spikes"
    values = {"latency_ms": latencies_ms.T, "amplitude_uv": heights_uv.T}
    spikes = trial_rows(trials, range(n_trials.size), values).dropna(subset="latency_ms")
    return Result(
        block.responses(n_trials, columns, why),
        tables={"spikes": Table(spikes, "Each trial's largest spike, if any.", SPIKE_COLUMNS)},
        traces=_traces(trials, np.flatnonzero(n_after), latencies_ms, stop_ms),
    )


def _shams(parts: Parts, trials: Trials, length: int, stop_ms: float) -> tuple[Parts, Mask, int]:
    """Windows without a pulse, and which are usable. So many of them lie just before the pulses."""
    rate_hz, margin = trials.sampling_rate_hz, round(REACH_S * trials.sampling_rate_hz)
    stop = trials.onset_index - margin
    before_s = (length + margin) / rate_hz
    # The window before a pulse must not be that of the last one's responses.
    is_free = (trials.previous_pulse_s - before_s >= stop_ms / 1000) & (stop - length >= margin)
    windows, usable = list[tuple[Samples, Samples]](), [trials.valid[is_free]]
    if is_free.any():
        before = is_free, slice(None), slice(stop - length, stop)
        windows += zip(parts.sharp_uv[before], parts.broad_uv[before], strict=True)
    for stretch_uv in trials.rest_uv:
        rest = Parts.of(stretch_uv, rate_hz, trials.mains_hz)
        # A stretch may end where a pulse comes, and then holds the window before it.
        last = stretch_uv.shape[1] - (length * is_free.any() or margin)
        for start in range(margin, last - length + 1, length):
            own = slice(start, start + length)
            windows.append((rest.sharp_uv[:, own], rest.broad_uv[:, own]))
            usable.append(np.ptp(stretch_uv[:, own], axis=1)[None] > 0)
    both: Samples = np.reshape(windows, (-1, 2, trials.valid.shape[1], length))
    return Parts(both[:, 0], both[:, 1], rate_hz), np.concatenate(usable), int(is_free.sum())


def _traces(
    trials: Trials, channels: Indices, latencies_ms: Floats, stop_ms: float
) -> dict[str, Trace]:
    """The first trials of the channels that have a spike, and the time of each."""
    if not channels.size:
        return {}
    names, shown = tuple(trials.channel_names[n] for n in channels), slice(_MOST_SHOWN)
    span = between(trials.times_s, -200, stop_ms)
    data_uv = trials.data_uv[shown, channels, span].swapaxes(0, 1)
    data_uv = data_uv - np.median(data_uv, axis=2, keepdims=True)
    data_uv[~trials.valid[shown, channels].T] = np.nan
    x_ms = 1000 * trials.times_s[span.start], 1000 / trials.sampling_rate_hz
    return {
        "sweeps": Trace(names, data_uv, x_ms, (1, 1)),
        "events": Trace(names, latencies_ms[shown, channels].T),
    }
