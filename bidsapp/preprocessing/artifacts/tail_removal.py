"""Subtract each channel's slow tail from its trials, using opposite polarities where there are."""

import numpy as np

from bidsapp.core.arrays import Floats, Mask, Samples, trial_sum
from bidsapp.core.signals import Trials
from bidsapp.preprocessing.artifacts.spans import Spans
from bidsapp.preprocessing.artifacts.tails import DECAYS_S, Bins, decay_shapes, fit_tails, tail_bins
from bidsapp.preprocessing.mains import mains_of
from bidsapp.preprocessing.timing.transients import LEAST_RATE_HZ

_NOISE_S = (-0.3, -0.03)
_LASTING_S = 0.04
_LEAST_OF_A_POLARITY = 2


def take_tails(
    trials: Trials, spans: Spans, late_samples: Floats, subtracts: bool
) -> tuple[Floats, Mask]:
    """Give each tail's size, and whether it was taken out of ``trials.data_uv``, in place."""
    rate_hz, onset, n_times = trials.sampling_rate_hz, trials.onset_index, trials.data_uv.shape[-1]
    quiet = slice(*(max(onset + round(time_s * rate_hz), 0) for time_s in _NOISE_S))
    if rate_hz < LEAST_RATE_HZ or quiet.stop - quiet.start < 8 or n_times - onset < 0.1 * rate_hz:
        return _lasting_step_uv(trials, spans), np.zeros(trials.valid.shape[1], bool)
    bins = tail_bins(rate_hz, onset, n_times)
    known = (bins.edges[1:] <= spans.starts[:, None]) | (bins.edges[:-1] >= spans.stops[:, None])
    white_uv2, slow_uv2 = _noise(trials, quiet)
    sizes_uv, whole_uv = np.zeros((*trials.valid.shape, 1)), np.zeros(len(known))
    for weights, signs in _contrasts(trials):
        share = np.square(weights).sum(axis=0)
        mean_uv = _binned_mean(trials, weights, quiet.stop, bins, known)
        white, slow = (np.maximum(share * part, 1e-6) for part in (white_uv2, slow_uv2))
        found_uv, size_uv = fit_tails(mean_uv, white, slow, known, bins)
        sizes_uv = sizes_uv + signs[:, None, None] * found_uv
        # Of a tail that changes its sign, only the polarities' imbalance is left in a mean.
        imbalance = np.abs(signs @ trials.valid) / np.maximum(trials.valid.sum(axis=0), 1)
        whole_uv = np.hypot(whole_uv, imbalance * size_uv)
    tailed = np.any(sizes_uv, axis=(0, 2)) & subtracts
    if tailed.any():
        shapes = decay_shapes(np.arange(1, n_times - onset) / rate_hz).astype(np.float32)
        sizes_uv *= np.exp(late_samples[:, None, None] / (rate_hz * DECAYS_S))
        sizes_uv *= trials.valid[..., None]
        for trial in range(len(trials.data_uv)):
            # Readers give time-major arrays.
            trials.data_uv[trial].T[onset + 1 :] -= shapes.T @ sizes_uv[trial].T.astype(np.float32)
    return whole_uv, tailed


def _lasting_step_uv(trials: Trials, spans: Spans) -> Floats:
    """Where no tail can be fitted, what stays to one side from the pulse on may still be one."""
    start, stop = int(spans.starts.min()), int(spans.stops.max())
    length = max(round(_LASTING_S * trials.sampling_rate_hz), 2)
    before_uv = trials.data_uv[..., max(start - length, 0) : max(start, 1)]
    steps_uv = trials.data_uv[..., stop : stop + length] - before_uv.mean(axis=-1, keepdims=True)
    weights = trials.valid / np.maximum(trials.valid.sum(axis=0), 1)
    mean_uv = np.einsum("kc,kct->ct", weights, steps_uv)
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
    has_both = np.minimum(*(of.sum(axis=0) for of in members)) >= _LEAST_OF_A_POLARITY
    if not has_both.any():
        return [(plain, np.ones(len(signs)))]
    one, other = (of / np.maximum(of.sum(axis=0), 1) / 2 for of in members)
    shared, difference = np.where(has_both, one + other, plain), has_both * (one - other)
    return [(shared, np.ones(len(signs))), (difference, signs.astype(float))]


def _binned_mean(
    trials: Trials, weights: Floats, quiet_until: int, bins: Bins, known: Mask
) -> Floats:
    """From the baseline, and without the mains, to which regular pulses may be locked."""
    first = max(trials.onset_index + round(_NOISE_S[0] * trials.sampling_rate_hz), 0)
    mean_uv = np.zeros((len(known), bins.edges[-1]), np.float32)
    window_uv = trials.data_uv[..., first : bins.edges[-1]]
    mean_uv[:, first:] = trial_sum(weights, window_uv)
    mean_uv[:, first:] -= mains_of(
        mean_uv[:, first:], quiet_until - first, trials.sampling_rate_hz, trials.mains_hz
    )
    binned_uv = bins.of(mean_uv)
    return binned_uv - binned_uv[:, :1]


def _noise(trials: Trials, quiet: slice) -> tuple[Floats, Floats]:
    """The variances of a trial's white and slow noise, before the pulse."""

    def variances(before_uv: Samples) -> Samples:
        rate_hz, n_times = trials.sampling_rate_hz, before_uv.shape[-1]
        before_uv = before_uv - mains_of(before_uv, n_times, rate_hz, trials.mains_hz)
        before_uv -= before_uv.mean(axis=-1, keepdims=True)
        parts = (np.diff(before_uv, 2), 6 * (n_times - 2)), (before_uv, n_times)
        return np.stack([np.einsum("kct,kct->kc", of, of) / count for of, count in parts], axis=2)

    weights = trials.valid / np.maximum(trials.valid.sum(axis=0), 1)
    white_uv2, slow_uv2 = trial_sum(weights, variances(trials.data_uv[..., quiet])).T
    return white_uv2.astype(float), slow_uv2.astype(float)
