"""How long the artifact lasts on each channel.

A sample belongs to the artifact while the samples farther from the pulse cannot predict it. The
error is judged trial by trial, so the extent does not depend on how many trials there are.
Our own rule.
"""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from bidsapp.core.arrays import Floats, Indices, Mask, Samples, row_medians

_PREDICTION_S = 0.004  # Brain signal is a parabola over this, and ringing is not.
_SHARPEST_WAVE_S = 0.0013  # The deviation of a Gaussian at the earliest N1.
_WAVE_S = 0.012  # The rise of such a wave.
_SETTLED_TIMES_NOISE = 2.0  # Under it, ringing cannot be told from noise.
_TIMES_BACKGROUND = 3.0  # Less ringing than this does an average less harm than a gap does.
_SHARE_THAT_VARIES = 0.25  # How much a response's size varies from trial to trial.
_MOST_GROWTH = 1.5  # As a ratio, which the beats of ringing stay under.


@dataclass(frozen=True, eq=False)
class Background:
    """Each channel's unstimulated signal: its deviation, and its error of prediction."""

    size_uv: Floats
    noise_uv: Floats

    @classmethod
    def of(cls, before_uv: Samples, valid: Mask, rate_hz: float) -> "Background":
        before_uv = _times_first(before_uv)
        errors_uv = _over_trials(prediction_errors(before_uv, rate_hz), valid)
        size_uv = _over_trials(before_uv.std(axis=0, keepdims=True), valid)[:, 0]
        return cls(size_uv, np.maximum(row_medians(errors_uv), 1e-3))

    def at(self, channels: Mask) -> "Background":
        return Background(self.size_uv[channels], self.noise_uv[channels])


@dataclass(frozen=True, eq=False)
class Reach:
    """For each channel, how many samples the artifact covers, and how many its faint ringing."""

    covered: Indices
    ringing: Indices
    is_cut_short: Mask

    @classmethod
    def none(cls, n_channels: int) -> "Reach":
        return cls(np.zeros(n_channels, int), np.zeros(n_channels, int), np.zeros(n_channels, bool))

    def at(self, channels: Mask) -> "Reach":
        return Reach(self.covered[channels], self.ringing[channels], self.is_cut_short[channels])

    def put(self, channels: Indices, other: "Reach") -> None:
        self.covered[channels], self.ringing[channels] = other.covered, other.ringing
        self.is_cut_short[channels] = other.is_cut_short


def measure_reach(
    outward_uv: Samples, valid: Mask, background: Background, rate_hz: float, most: int
) -> Reach:
    """`outward_uv` is ``(trials, channels, times)``, and runs away from the pulse, either way."""
    data_uv = _times_first(outward_uv)
    errors_uv = prediction_errors(data_uv, rate_hz)
    mean_uv = np.einsum("kc,tkc->tc", _shares(valid), errors_uv).T
    whole_uv, waves_uv = _over_trials(errors_uv, valid), _wave_sizes(data_uv, valid, rate_hz)
    most = max(min(most, whole_uv.shape[1] - _samples(_WAVE_S, rate_hz) - 2), 0)
    known = slice(min(whole_uv.shape[1], waves_uv.shape[1]))
    whole_uv, mean_uv = whole_uv[:, known], mean_uv[:, known]
    noise_uv = background.noise_uv[:, None]
    # A sharp response is hard to predict too, but only by a share of its own size.
    of_wave_uv = _error_of_wave(rate_hz) * waves_uv[:, known]

    fading = _is_fading(whole_uv, rate_hz)
    level_uv = _TIMES_BACKGROUND * background.size_uv[:, None]
    covered = _first_calm(fading & (whole_uv > np.maximum(of_wave_uv, level_uv)), rate_hz)
    faint_uv = _SETTLED_TIMES_NOISE * noise_uv
    ringing = _first_calm(fading & (whole_uv > np.maximum(of_wave_uv, faint_uv)), rate_hz)
    # What differs from trial to trial passes for induced activity, and a wave differs little.
    varying_uv = np.sqrt(np.maximum(np.square(whole_uv) - np.square(mean_uv), 0))
    varies = varying_uv > np.maximum(_SHARE_THAT_VARIES * of_wave_uv, faint_uv)
    ringing = np.maximum(ringing, _first_calm(varies & _is_fading(varying_uv, rate_hz), rate_hz))
    return Reach(np.minimum(covered, most), np.minimum(ringing, most), covered > most)


def _is_fading(errors_uv: Floats, rate_hz: float) -> Mask:
    """Ringing only dies away. What grows again, once it has begun to fade, is something else."""
    length = max(_samples(_PREDICTION_S, rate_hz), 3)
    errors_uv = np.ascontiguousarray(errors_uv.T)
    padded = np.vstack([np.full((length, errors_uv.shape[1]), np.inf, np.float32), errors_uv[:-1]])
    just_before_uv = _running(np.maximum, padded, length)
    # One sample may stand out by chance.
    lasting_uv = np.minimum(errors_uv, (errors_uv + np.roll(errors_uv, -1, axis=0)) / 2)
    return np.logical_and.accumulate(lasting_uv <= _MOST_GROWTH * just_before_uv).T


def _first_calm(rough: Mask, rate_hz: float) -> Indices:
    """Ringing passes through zero, so it takes a few calm samples to end it."""
    length = max(_samples(_PREDICTION_S / 2, rate_hz), 2)
    padded = np.vstack([rough.T, np.zeros((length, len(rough)), bool)])
    return _running(np.logical_or, padded, length).argmin(axis=0)


def _running(join: np.ufunc, values: NDArray[Any], count: int, lag: int = 1) -> NDArray[Any]:
    """The extreme of each `count` rows that lie `lag` apart. Each step doubles their number."""
    joined = 1
    while more := min(joined, count - joined):
        values, joined = join(values[: -more * lag], values[more * lag :]), joined + more
    return values


def _times_first(data_uv: Samples) -> Samples:
    """``(times, trials, channels)``, in which neighbouring samples are combined fastest."""
    return np.ascontiguousarray(data_uv.transpose(2, 0, 1))


def _samples(span_s: float, rate_hz: float) -> int:
    return max(round(span_s * rate_hz), 1)


@cache
def _predictor(rate_hz: float) -> Samples:
    """A sample less the parabola through those after it, scaled to keep white noise's size."""
    later = np.arange(1.0, max(_samples(_PREDICTION_S, rate_hz), 3) + 1)
    weights = np.append(1, -np.linalg.pinv(np.vander(later / later.size, 3))[-1])
    return (weights / np.linalg.norm(weights)).astype(np.float32)


def prediction_errors(data_uv: Samples, rate_hz: float) -> Samples:
    return _filtered(data_uv, _predictor(rate_hz))


def _filtered(data_uv: Samples, weights: Samples) -> Samples:
    """Along the first axis, wherever the weights fit."""
    windows = sliding_window_view(data_uv.reshape(len(data_uv), -1), weights.size, axis=0)
    return (windows @ weights).reshape(-1, *data_uv.shape[1:])


@cache
def _error_of_wave(rate_hz: float) -> float:
    """The largest error on the sharpest wave that tissue gives, with a peak of 1."""
    times_s = np.arange(-3 * _WAVE_S, 3 * _WAVE_S, 1 / rate_hz)
    wave = np.exp(-0.5 * (times_s / _SHARPEST_WAVE_S) ** 2, dtype=np.float32)
    return float(np.abs(prediction_errors(wave, rate_hz)).max(initial=0)) if wave.size > 8 else 0.0


def _wave_sizes(data_uv: Samples, valid: Mask, rate_hz: float) -> Floats:
    """``(channels, times)``: how far the smoothed signal moves soon after each sample."""
    length = max(_samples(_PREDICTION_S, rate_hz), 2)
    smooth_uv = _filtered(data_uv[2:], np.full(length, 1 / length, np.float32))
    lag = _samples(_WAVE_S / 6, rate_hz)
    highs_uv, lows_uv = (_running(join, smooth_uv, 7, lag) for join in (np.maximum, np.minimum))
    return _over_trials(highs_uv - lows_uv, valid)


def _shares(valid: Mask) -> Samples:
    return (valid / np.maximum(valid.sum(axis=0), 1)).astype(np.float32)


def _over_trials(values_uv: Samples, valid: Mask) -> Floats:
    """``(channels, times)``: the RMS over the valid ones of ``(times, trials, channels)``."""
    return np.sqrt(np.einsum("kc,tkc->tc", _shares(valid), np.square(values_uv))).T
