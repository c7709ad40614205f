"""The robust average and its z-score (Trebaul et al. 2018), for real pulses and for sham ones."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from bidsapp.core.arrays import (
    Floats,
    Indices,
    Mask,
    Samples,
    batches,
    between,
    in_batches,
    row_medians,
)
from bidsapp.core.signals import Trials
from bidsapp.methods.ccep.parameters import CcepParameters
from bidsapp.methods.ccep.side_lobes import own_waves
from bidsapp.methods.interface.method import Trace
from bidsapp.methods.statistics.shams import LEAST_REST_S, end_to_end, window_starts, windows_at
from bidsapp.methods.statistics.verdicts import N_SHAMS
from bidsapp.methods.steps.evoked import joined_traces, trial_mean, trial_spread
from bidsapp.preprocessing.filters import band_pass, decimation_factor, smoothed

SAVED_MS = (-400, 800)  # The windows of Jedynak et al. 2023.
_SHAM_STEP_S = 0.05  # About the width of a wave that the filter passes.
_SMOOTHING_CYCLES = 0.15  # Of the low-pass's edge: a Gaussian about as narrow as that filter.


@dataclass(frozen=True, eq=False)
class Average:
    """``(channels, times)``, filtered and baseline-corrected.

    `kept` says which trials of each channel are in it, and `own` which of its samples are neither
    the artifact's nor a side lobe of the filter.
    """

    mean_uv: Samples
    kept: Mask
    own: Mask
    spread: Trace

    @property
    def n_trials(self) -> Indices:
        return self.kept.sum(axis=0)


def robust_average(trials: Trials, parameters: CcepParameters) -> Average:
    times_s, rate_hz = trials.times_s, trials.sampling_rate_hz
    saved, spreads = between(times_s, *SAVED_MS), []

    def means(channels: slice) -> tuple[Samples, Samples, Mask]:
        plain_uv = trials.data_uv[:, channels]
        data_uv = _filtered(plain_uv, rate_hz, parameters)
        energy = _baseline_and_energy(data_uv, times_s, parameters)
        kept = _within_energy(energy.T, trials.valid.T[channels], parameters).T
        spreads.append(trial_spread((), data_uv[..., saved], kept, times_s[saved]))
        return trial_mean(data_uv, kept), trial_mean(plain_uv, kept), kept.T

    mean_uv, plain_uv, kept = in_batches(means, trials.valid.shape[1], 32)
    plain_uv = smoothed(plain_uv, rate_hz, _SMOOTHING_CYCLES / parameters.low_pass_hz)
    baseline = between(times_s, parameters.baseline_start_ms, parameters.baseline_stop_ms)
    plain_uv -= plain_uv[:, baseline].mean(axis=1, keepdims=True)
    own = own_waves(mean_uv, plain_uv, times_s > trials.artifacts.stop_s[:, None] + 1e-9)
    return Average(mean_uv, kept.T, own, joined_traces(trials.channel_names, spreads))


def z_score(average: Average, baseline: slice) -> Samples:
    """Zero where the average is not the response's own."""
    mean_uv = average.mean_uv
    before_uv = mean_uv[..., baseline]
    spread_uv = np.maximum(before_uv.std(axis=-1, ddof=1, keepdims=True), 1e-12)
    return (mean_uv - before_uv.mean(axis=-1, keepdims=True)) / spread_uv * average.own


def sham_largest_z(trials: Trials, parameters: CcepParameters) -> Floats | None:
    """``(channels, N_SHAMS)``: the published score of as many random onsets at rest as trials."""
    rate_hz = trials.sampling_rate_hz
    thinning = decimation_factor(rate_hz, 5 * parameters.low_pass_hz)
    rate_hz /= thinning
    first = int(parameters.baseline_start_ms * rate_hz / 1000)
    times_s = np.arange(first, int(parameters.window_ms * rate_hz / 1000) + 1) / rate_hz
    step = max(round(_SHAM_STEP_S * rate_hz), 1)
    parts = [part for part in trials.rest_uv if part.shape[1] > thinning * times_s.size]
    lengths = [-(-part.shape[1] // thinning) for part in parts]
    starts = window_starts(lengths, times_s.size, step)
    # Sham trials that overlap would count the same signal twice.
    apart = -(-times_s.size // step)
    (n_trials, n_channels), n_windows = trials.valid.shape, starts.size
    if n_windows * step < LEAST_REST_S * rate_hz or n_windows < (n_trials + 1) * apart:
        return None
    slack = n_windows - (n_trials - 1) * apart
    draws = np.sort(np.random.default_rng(trials.seed).integers(slack, size=(n_trials, N_SHAMS)), 0)
    draws += apart * np.arange(n_trials)[:, None]
    filtered = (_filtered(part, trials.sampling_rate_hz, parameters) for part in parts)
    rest_uv = end_to_end((part[:, ::thinning] for part in filtered), lengths, n_channels)
    largest_z = np.empty((n_channels, N_SHAMS), np.float32)
    for channels in batches(n_channels):
        pool_uv = windows_at(rest_uv[channels], starts, times_s.size)
        valid = trials.valid[:, channels]
        largest_z[channels] = _largest_z(pool_uv, draws, valid, times_s, parameters)
    return largest_z


def _largest_z(
    pool_uv: Samples, draws: Indices, valid: Mask, times_s: Floats, parameters: CcepParameters
) -> Floats:
    """Of the sums that ``(trials, shams)`` draws make of ``(channels, windows, times)``."""
    n_channels, n_windows, _ = pool_uv.shape
    energy = _baseline_and_energy(pool_uv, times_s, parameters)
    # (channels, shams, trials)
    picks = draws.T + n_windows * np.arange(n_channels)[:, None, None]
    kept = _within_energy(energy.take(picks), valid.T[:, None], parameters).astype(np.float32)
    # Each sum is a row of a sparse matrix that picks its windows.
    rows = np.arange(0, picks.size + 1, len(draws), dtype=np.int32)
    shape = n_channels * N_SHAMS, n_channels * n_windows
    picking = csr_array((kept.ravel(), picks.astype(np.int32).ravel(), rows), shape)
    sums_uv = picking @ pool_uv.reshape(shape[1], -1)
    baseline = between(times_s, parameters.baseline_start_ms, parameters.baseline_stop_ms)
    # The windows' baselines are zero, and so are those of their sums.
    before_uv = sums_uv[:, baseline]
    spread_uv = np.sqrt(np.vecdot(before_uv, before_uv) / (before_uv.shape[1] - 1))
    largest_uv = np.abs(sums_uv[:, (times_s < 0).sum() :].T, order="C").max(axis=0)
    return (largest_uv / np.maximum(spread_uv, 1e-12)).reshape(n_channels, N_SHAMS)


def _filtered(data_uv: Samples, rate_hz: float, parameters: CcepParameters) -> Samples:
    band_hz = parameters.high_pass_hz, parameters.low_pass_hz
    return band_pass(
        data_uv, rate_hz, band_hz, (parameters.high_pass_order, parameters.low_pass_order)
    )


def _baseline_and_energy(data_uv: Samples, times_s: Floats, parameters: CcepParameters) -> Samples:
    """Subtract each trial's baseline in place, and give its energy in the response window."""
    baseline = between(times_s, parameters.baseline_start_ms, parameters.baseline_stop_ms)
    before_uv = data_uv[..., baseline]
    data_uv -= before_uv @ np.full((before_uv.shape[-1], 1), 1 / before_uv.shape[-1], np.float32)
    response_uv = data_uv[..., between(times_s, 0, parameters.window_ms)]
    return np.vecdot(response_uv, response_uv)


def _within_energy(energy: Samples, valid: Mask, parameters: CcepParameters) -> Mask:
    """Which trials, along the last axis, to average."""
    return valid & (energy <= parameters.energy_ratio * row_medians(energy, valid)[..., None])
