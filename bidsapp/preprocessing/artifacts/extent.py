"""How long the artifact lasts on each channel, and where the amplifier saturates.

A sample belongs to the artifact while the samples farther from the pulse cannot predict it. The
error is judged trial by trial, so the extent does not depend on how many trials there are.
"""

from dataclasses import dataclass
from functools import cache, reduce

import numpy as np

from bidsapp.core.arrays import Floats, Indices, Mask, Samples

_PREDICTION_S = 0.004
_SHARPEST_WAVE_S = 0.0013
_WAVE_S = 0.012
_TIMES_NOISE, _SETTLED_TIMES_NOISE = 3.0, 2.0
_SHARE_OF_BACKGROUND = 0.25
_SHARE_THAT_VARIES = 0.25
_MOST_GROWTH = 1.5
_LEAST_RAIL_UV = 300.0


@dataclass(frozen=True, eq=False)
class Background:
    """Each channel's unstimulated signal: its deviation, and its error of prediction."""

    size_uv: Floats
    noise_uv: Floats

    @classmethod
    def of(cls, before_uv: Samples, valid: Mask, rate_hz: float) -> "Background":
        errors_uv = _over_trials(_prediction_errors(before_uv, rate_hz), valid)
        size_uv = _over_trials(before_uv.std(axis=-1, keepdims=True), valid)[:, 0]
        return cls(size_uv, np.maximum(np.median(errors_uv, axis=1), 1e-3))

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
    errors_uv = _prediction_errors(outward_uv, rate_hz)
    most = max(min(most, errors_uv.shape[-1] - _samples(_WAVE_S, rate_hz) - 2), 0)
    # A sharp response is hard to predict too, but only by a share of its own size.
    of_wave_uv = _error_of_wave(rate_hz) * _wave_sizes(outward_uv, valid, rate_hz)
    errors_uv = errors_uv[..., : of_wave_uv.shape[1]]
    of_wave_uv, noise_uv = of_wave_uv[:, : errors_uv.shape[-1]], background.noise_uv[:, None]

    def length(sizes_uv: Floats, level_uv: Floats) -> Indices:
        return _first_calm((sizes_uv > level_uv) & _is_fading(sizes_uv, rate_hz), rate_hz)

    whole_uv = _over_trials(errors_uv, valid)
    level_uv = np.maximum(
        _TIMES_NOISE * noise_uv, _SHARE_OF_BACKGROUND * background.size_uv[:, None]
    )
    covered = length(whole_uv, np.maximum(of_wave_uv, level_uv))
    faint_uv = _SETTLED_TIMES_NOISE * noise_uv
    ringing = length(whole_uv, np.maximum(of_wave_uv, faint_uv))
    # What differs from trial to trial passes for induced activity, and a wave differs little.
    mean_uv = (errors_uv * valid[..., None]).sum(axis=0) / np.maximum(valid.sum(axis=0), 1)[:, None]
    varying_uv = np.sqrt(np.maximum(np.square(whole_uv) - np.square(mean_uv), 0))
    varying = length(varying_uv, np.maximum(_SHARE_THAT_VARIES * of_wave_uv, faint_uv))
    ringing = np.maximum(ringing, varying)
    return Reach(np.minimum(covered, most), np.minimum(ringing, most), covered > most)


def _is_fading(errors_uv: Floats, rate_hz: float) -> Mask:
    """Ringing only dies away. What grows again, once it has begun to fade, is something else."""
    length = max(_samples(_PREDICTION_S, rate_hz), 3)
    padded = np.pad(errors_uv, ((0, 0), (length, 0)), constant_values=np.inf)
    just_before_uv = reduce(np.maximum, (padded[:, lag : lag - length] for lag in range(length)))
    # One sample may stand out by chance.
    lasting_uv = np.minimum(errors_uv, (errors_uv + np.roll(errors_uv, -1, axis=1)) / 2)
    return np.logical_and.accumulate(lasting_uv <= _MOST_GROWTH * just_before_uv, axis=1)


def _first_calm(rough: Mask, rate_hz: float) -> Indices:
    """Ringing passes through zero, so it takes a few calm samples to end it."""
    length = max(_samples(_PREDICTION_S / 2, rate_hz), 2)
    padded = np.pad(rough, ((0, 0), (0, length)))
    ahead = (padded[:, lag : lag + rough.shape[1] + 1] for lag in range(length))
    return reduce(np.logical_or, ahead).argmin(axis=1)


def _samples(span_s: float, rate_hz: float) -> int:
    return max(round(span_s * rate_hz), 1)


@cache
def _predictor(rate_hz: float) -> Samples:
    """A sample less the parabola through those after it, scaled to keep white noise's size."""
    later = np.arange(1.0, max(_samples(_PREDICTION_S, rate_hz), 3) + 1)
    weights = np.append(1, -np.linalg.pinv(np.vander(later / later.size, 3))[-1])
    return (weights / np.linalg.norm(weights)).astype(np.float32)


def _prediction_errors(data_uv: Samples, rate_hz: float) -> Samples:
    weights = _predictor(rate_hz)
    n_times = data_uv.shape[-1] - weights.size + 1
    return sum(weight * data_uv[..., at : at + n_times] for at, weight in enumerate(weights))


@cache
def _error_of_wave(rate_hz: float) -> float:
    """The largest error on the sharpest wave that tissue gives, with a peak of 1."""
    times_s = np.arange(-3 * _WAVE_S, 3 * _WAVE_S, 1 / rate_hz)
    wave = np.exp(-0.5 * (times_s / _SHARPEST_WAVE_S) ** 2, dtype=np.float32)
    return float(np.abs(_prediction_errors(wave, rate_hz)).max(initial=0)) if wave.size > 8 else 0.0


def _wave_sizes(data_uv: Samples, valid: Mask, rate_hz: float) -> Floats:
    """``(channels, times)``: how far the smoothed signal moves soon after each sample."""
    length = max(_samples(_PREDICTION_S, rate_hz), 2)
    summed = (data_uv[..., 1:] - data_uv[..., -1:]).cumsum(axis=-1)
    smooth_uv = (summed[..., length:] - summed[..., :-length]) / length
    lag = _samples(_WAVE_S / 6, rate_hz)
    n_times = smooth_uv.shape[-1] - 6 * lag
    later_uv = [smooth_uv[..., step * lag :][..., :n_times] for step in range(7)]
    return _over_trials(reduce(np.maximum, later_uv) - reduce(np.minimum, later_uv), valid)


def _over_trials(values_uv: Samples, valid: Mask) -> Floats:
    """The RMS over the valid ones of ``(trials, channels, times)``."""
    weights = (valid / np.maximum(valid.sum(axis=0), 1)).astype(np.float32)
    return np.sqrt(np.einsum("kc,kct->ct", weights, np.square(values_uv)))


def saturated(response_uv: Samples, rate_hz: float, least_s: float) -> Mask:
    """``(trials, channels)``: where a trial sits at a far extreme of its channel for `least_s`."""
    least = max(round(least_s * rate_hz), 4)
    highs, lows = response_uv.max(axis=-1), response_uv.min(axis=-1)
    flagged = np.zeros(highs.shape, dtype=bool)
    for extremes, rails in ((highs, highs.max(axis=0)), (lows, lows.min(axis=0))):
        for channel in np.flatnonzero(np.abs(rails) >= _LEAST_RAIL_UV):
            at_rail = extremes[:, channel] == rails[channel]
            counts = (response_uv[at_rail, channel] == rails[channel]).sum(axis=-1)
            flagged[at_rail, channel] |= counts >= least
    return flagged
