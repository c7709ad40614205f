"""The robust average and its z-score, for real pulses and for sham ones."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.sparse import csr_array

from bidsapp.core.arrays import Floats, Indices, Mask, Samples
from bidsapp.core.signals import Trials
from bidsapp.methods.base import Trace
from bidsapp.methods.calibration import LEAST_REST_S, joined_windows
from bidsapp.methods.ccep.parameters import CcepParameters
from bidsapp.methods.ccep.side_lobes import own_waves
from bidsapp.methods.evoked import between, trial_spread
from bidsapp.methods.verdicts import N_SHAMS
from bidsapp.preprocessing.filters import band_pass, decimation_factor, smoothed

SAVED_MS = (-400, 800)
_SHAM_STEP_S = 0.05
_SMOOTHING_CYCLES = 0.15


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
    data_uv = _filtered(trials.data_uv, rate_hz, parameters)
    energy = _baseline_and_energy(data_uv, times_s, parameters)
    kept = _within_energy(np.where(trials.valid, energy, np.nan), parameters)
    weights = (kept / kept.sum(axis=0)).astype(np.float32)
    mean_uv, plain_uv = (np.einsum("kc,kct->ct", weights, of) for of in (data_uv, trials.data_uv))
    plain_uv = smoothed(plain_uv, rate_hz, _SMOOTHING_CYCLES / parameters.low_pass_hz)
    baseline = between(times_s, parameters.baseline_start_ms, parameters.baseline_stop_ms)
    plain_uv -= plain_uv[:, baseline].mean(axis=1, keepdims=True)
    saved = between(times_s, *SAVED_MS)
    own = own_waves(mean_uv, plain_uv, times_s > trials.artifacts.stop_s[:, None] + 1e-9)
    spread = trial_spread(trials.channel_names, data_uv[..., saved], kept, times_s[saved])
    return Average(mean_uv, kept, own, spread)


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
    parts = [
        _filtered(part, trials.sampling_rate_hz, parameters)[:, ::thinning].copy()
        for part in trials.rest_uv
        if part.shape[1] > thinning * times_s.size
    ]
    windows = [sliding_window_view(part, times_s.size, axis=1)[:, ::step] for part in parts]
    # Sham trials that overlap would count the same signal twice.
    apart = -(-times_s.size // step)
    n_trials, n_windows = len(trials.valid), sum(window.shape[1] for window in windows)
    if n_windows * step < LEAST_REST_S * rate_hz or n_windows < (n_trials + 1) * apart:
        return None
    pool_uv = joined_windows(windows)
    energy = _baseline_and_energy(pool_uv, times_s, parameters).T
    slack = n_windows - (n_trials - 1) * apart
    draws = np.sort(np.random.default_rng(trials.seed).integers(slack, size=(n_trials, N_SHAMS)), 0)
    draws += apart * np.arange(n_trials)[:, None]
    kept = _within_energy(np.where(trials.valid[:, None], energy[draws], np.nan), parameters)
    # Each sum is a row of a sparse matrix that picks its windows.
    n_channels = len(pool_uv)
    picks = (draws.T + n_windows * np.arange(n_channels)[:, None, None]).ravel()
    rows = np.arange(0, picks.size + 1, n_trials)
    shape = n_channels * N_SHAMS, n_channels * n_windows
    picking = csr_array((kept.T.astype(np.float32).ravel(), picks, rows), shape)
    sums_uv = picking @ pool_uv.reshape(shape[1], -1)
    baseline = between(times_s, parameters.baseline_start_ms, parameters.baseline_stop_ms)
    # The windows' baselines are zero, and so are those of their sums.
    before_uv, after_uv = sums_uv[:, baseline], sums_uv[:, -first:]
    spread_uv = np.sqrt(np.einsum("st,st->s", before_uv, before_uv) / (before_uv.shape[1] - 1))
    largest_z = np.abs(after_uv).max(axis=1) / np.maximum(spread_uv, 1e-12)
    return largest_z.reshape(n_channels, N_SHAMS)


def _filtered(data_uv: Samples, rate_hz: float, parameters: CcepParameters) -> Samples:
    band_hz = parameters.high_pass_hz, parameters.low_pass_hz
    return band_pass(
        data_uv, rate_hz, band_hz, (parameters.high_pass_order, parameters.low_pass_order)
    )


def _baseline_and_energy(data_uv: Samples, times_s: Floats, parameters: CcepParameters) -> Samples:
    """Subtract each trial's baseline in place, and give its energy in the response window."""
    baseline = between(times_s, parameters.baseline_start_ms, parameters.baseline_stop_ms)
    before_uv = data_uv[..., baseline]
    data_uv -= np.einsum("...t->...", before_uv)[..., None] / before_uv.shape[-1]
    response_uv = data_uv[..., between(times_s, 0, parameters.window_ms)]
    return np.einsum("...t,...t->...", response_uv, response_uv)


def _within_energy(energy: Samples, parameters: CcepParameters) -> Mask:
    """Which trials, along the first axis, to average. NaN marks an unusable one."""
    ordered = np.sort(energy, axis=0)
    n_usable = np.isfinite(energy).sum(axis=0, keepdims=True)
    middle = [
        np.take_along_axis(ordered, at, axis=0) for at in ((n_usable - 1) // 2, n_usable // 2)
    ]
    return energy <= parameters.energy_ratio * (middle[0] + middle[1]) / 2
