"""Subtract each channel's slow tail from its trials, using opposite polarities where there are."""

import numpy as np

from bidsapp.core.arrays import Floats, Mask, Samples, between, row_medians, trial_sum
from bidsapp.core.signals import Tails, Trials
from bidsapp.preprocessing.artifacts.extent import prediction_errors
from bidsapp.preprocessing.artifacts.spans import Spans
from bidsapp.preprocessing.artifacts.tails import (
    DECAYS_S,
    SLOW_NOISE_S,
    Bins,
    decay_shapes,
    fit_tails,
    tail_bins,
)
from bidsapp.preprocessing.mains import mains_of
from bidsapp.preprocessing.timing.transients import LEAST_RATE_HZ

_QUIET_MS = (-300, -30)  # Clear of the pulse's ringing, and within the shortest usual baseline.
_FAST_SHARE = 0.3  # Of the background's variance, which changes within a tail's first 40 ms.
_UNDERSHOOTING_UV = 100.0  # Being wary of more would lose real slow waves.
_EARLY_S = (0.001, 0.005)  # From the pulse's end: past its own discharge, and before most waves.


def take_tails(trials: Trials, spans: Spans, subtracts: bool) -> tuple[Floats, Tails | None]:
    """Give each tail's early size, and what was taken out of ``trials.data_uv``, in place."""
    rate_hz, onset, n_times = trials.sampling_rate_hz, trials.onset_index, trials.data_uv.shape[-1]
    quiet, start = between(trials.times_s, *_QUIET_MS), spans.pulse[1]
    if rate_hz < LEAST_RATE_HZ or quiet.stop - quiet.start < 8 or n_times - start < 0.1 * rate_hz:
        return _lasting_step_uv(trials, spans), None
    bins = tail_bins(rate_hz, onset, spans.pulse, n_times)
    sizes_uv, whole_uv = np.zeros((*trials.valid.shape, 1)), np.zeros(trials.valid.shape[1])
    background_uv2 = _FAST_SHARE * _background_uv2(trials, quiet)
    since_s = bins.times_s - (start - onset) / rate_hz
    early = (since_s >= _EARLY_S[0]) & (since_s <= max(_EARLY_S[1], since_s[bins.first + 1]))
    for weights, signs in _contrasts(trials):
        slow_uv2 = np.maximum(np.square(weights).sum(axis=0) * background_uv2, 1e-6)
        mean_uv = _mean(trials, weights, quiet, bins.samples.stop)
        white_uv2, binned_uv = _roughness_uv2(mean_uv, spans, bins, rate_hz), bins.of(mean_uv)
        binned_uv -= binned_uv[:, max(bins.first - 2, 0), None]
        early_uv = (np.abs(binned_uv[:, early]).max(axis=1) - np.sqrt(slow_uv2)).clip(min=0)
        found_uv = np.zeros((len(early_uv), DECAYS_S.size))
        if (seen := early_uv > 0).any():
            found_uv[seen] = fit_tails(binned_uv[seen], white_uv2[seen], slow_uv2[seen], bins)
        early_uv = np.maximum(early_uv, np.abs(found_uv @ bins.decays[:, early]).max(axis=1))
        # An undershoot may follow a tail that was just passing through zero then.
        # One sample of a real recorder may still ring, so the first millisecond stands for it.
        first = slice(bins.first, bins.first + max(round(_EARLY_S[0] * rate_hz), 1))
        first_uv = np.abs(binned_uv[:, first].mean(axis=1)) - np.sqrt(slow_uv2)
        early_uv = np.maximum(early_uv, np.minimum(3 * first_uv, _UNDERSHOOTING_UV))
        sizes_uv = sizes_uv + signs[:, None, None] * found_uv
        # Of a tail that changes its sign, only the polarities' imbalance is left in a mean.
        imbalance = np.abs(signs @ trials.valid) / np.maximum(trials.valid.sum(axis=0), 1)
        whole_uv = np.hypot(whole_uv, imbalance * early_uv)
    if not (subtracts and sizes_uv.any()):
        return whole_uv, None
    shapes = decay_shapes(np.arange(n_times - start) / rate_hz).astype(np.float32)
    gains = _trial_gains(trials, sizes_uv, bins, early, background_uv2) * trials.valid
    sizes_uv = (sizes_uv * gains[..., None]).astype(np.float32)
    for trial_uv, own_uv in zip(trials.data_uv, sizes_uv, strict=True):
        # Readers give time-major arrays.
        trial_uv.T[start:] -= shapes.T @ own_uv.T
    return whole_uv, Tails(sizes_uv, (start - onset) / rate_hz)


def step_left_uv(trials: Trials, spans: Spans) -> Floats:
    """The mean's step across an artifact that outlasts the early tail, as where ringing hides a
    relay. What decays from there may be artifact too."""
    rows, late = np.arange(trials.valid.shape[1]), _EARLY_S[1] * trials.sampling_rate_hz
    ends = (spans.starts - 1, spans.stops.clip(max=trials.data_uv.shape[-1] - 1))
    before_uv, after_uv = (trials.data_uv[:, rows, end] for end in ends)
    step_uv = ((after_uv - before_uv) * trials.valid).sum(axis=0) / np.maximum(
        trials.valid.sum(axis=0), 1
    )
    return np.abs(step_uv) * (spans.stops - spans.pulse[1] > late)


def _trial_gains(
    trials: Trials, sizes_uv: Floats, bins: Bins, early: Mask, noise_uv2: Floats
) -> Floats:
    """A tail that grows over the block must not pass for a trend of the response. The mean is 1."""
    binned_uv, gains = bins.of(trials.data_uv), np.ones(trials.valid.shape)
    seen_uv = binned_uv[..., early].mean(axis=2) - binned_uv[..., max(bins.first - 2, 0)]
    fitted_uv = sizes_uv @ bins.decays[:, early].mean(axis=1)
    for own in (trials.signs == sign for sign in np.unique(trials.signs)):
        valid, tail_uv = trials.valid[own], fitted_uv[own]
        mean_uv = (seen_uv[own] * valid).sum(axis=0) / np.maximum(valid.sum(axis=0), 1)
        gains[own] += (seen_uv[own] - mean_uv) * tail_uv / (tail_uv**2 + 4 * noise_uv2 + 1e-6)
    return gains


def _lasting_step_uv(trials: Trials, spans: Spans) -> Floats:
    """Where no tail can be fitted, what stays to one side from the pulse on may still be one."""
    start, stop = int(spans.starts.min()), int(spans.stops.max())
    length = max(round(SLOW_NOISE_S * trials.sampling_rate_hz), 2)
    before_uv = trials.data_uv[..., max(start - length, 0) : max(start, 1)]
    steps_uv = trials.data_uv[..., stop : stop + length] - before_uv.mean(axis=-1, keepdims=True)
    mean_uv = trial_sum(trials.valid / np.maximum(trials.valid.sum(axis=0), 1), steps_uv)
    if not mean_uv.size:
        return np.zeros(len(mean_uv))
    return np.maximum(mean_uv.min(axis=1), -mean_uv.max(axis=1)).clip(min=0)


def _contrasts(trials: Trials) -> list[tuple[Floats, Floats]]:
    """``(trials, channels)`` weights of a mean, and the sign that its tail has in each trial.

    What both polarities share holds the response. Their difference holds most of the tail.
    """
    valid, signs = trials.valid, trials.signs
    plain = valid / np.maximum(valid.sum(axis=0), 1)
    members = [valid & (signs == sign)[:, None] for sign in (1, -1)]
    has_both = np.minimum(*(of.sum(axis=0) for of in members)) > 1
    if not has_both.any():
        return [(plain, np.ones(len(signs)))]
    one, other = (of / np.maximum(of.sum(axis=0), 1) / 2 for of in members)
    shared, difference = np.where(has_both, one + other, plain), has_both * (one - other)
    return [(shared, np.ones(len(signs))), (difference, signs.astype(float))]


def _mean(trials: Trials, weights: Floats, quiet: slice, stop: int) -> Samples:
    """Without the mains, to which regular pulses may be locked."""
    mean_uv = np.zeros((weights.shape[1], stop), np.float32)
    own_uv = trial_sum(weights, trials.data_uv[..., quiet.start : stop])
    own_uv -= mains_of(own_uv, quiet.stop - quiet.start, trials.sampling_rate_hz, trials.mains_hz)
    mean_uv[:, quiet.start :] = own_uv
    return mean_uv


def _roughness_uv2(mean_uv: Samples, spans: Spans, bins: Bins, rate_hz: float) -> Floats:
    """The variance that noise and ringing give each bin: what farther samples do not predict."""
    (first, stop), errors_uv = spans.pulse, np.zeros_like(mean_uv)
    for side in (slice(stop, None), slice(first - 1, bins.samples.start // 2, -1)):
        found_uv = prediction_errors(np.ascontiguousarray(mean_uv.T[side]), rate_hz).T
        errors_uv[:, side][:, : found_uv.shape[1]] = found_uv
    rough_uv2 = bins.of(np.square(errors_uv))
    usual_uv2 = np.maximum(row_medians(rough_uv2), 1e-6)
    return np.maximum(rough_uv2, usual_uv2[:, None]) * bins.averaging.max(axis=0)


def _background_uv2(trials: Trials, quiet: slice) -> Floats:
    """A trial's variance before the pulse."""
    before_uv = trials.data_uv[..., quiet]
    rate_hz, n_times = trials.sampling_rate_hz, before_uv.shape[-1]
    before_uv = before_uv - mains_of(before_uv, n_times, rate_hz, trials.mains_hz)
    weights = trials.valid / np.maximum(trials.valid.sum(axis=0), 1)
    return (weights * before_uv.var(axis=-1)).sum(axis=0)
