"""What the artifact and the mains may leave in the mean between pulses, as covariances.

Our own allowances, with which benchmarks/trains.py detects no null channel. Errors are shares.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bidsapp.core.arrays import Floats, Samples
from bidsapp.methods.hfs.timing import Rhythm

# How far the two polarities may differ: in size, in timing, in their tails and in any other way.
_UNEQUAL_SIZE, _UNEQUAL_TIME_S, _UNEQUAL_TAIL, _UNEQUAL_SHAPE = 0.1, 1e-4, 0.03, 0.003
_DECAYS_S, _DECAYS_APART, _TAIL_MODEL_ERROR = np.geomspace(0.001, 0.1, 28), 4, 0.03  # Steps of 19%.
# Times the fitted size, which leaves it all but free.
_FREE_RATIO, _RINGING_MODEL_ERROR = 3.0, 0.006
_STEP_S, _LOWEST_RINGING_HZ, _RINGING_GAIN = 0.001, 130.0, 2.0  # Faster than a response's waves.
# Growth is a ratio to before the train.
_MAINS_GROWTH, _MAINS_DRIFT_HZ, _N_MAINS_LINES = 1.5, 0.1, 7


@dataclass(frozen=True, eq=False)
class Gap:
    """The times after a pulse that are used, and the ``(bins, times)`` that average them."""

    lags_s: Floats
    binning: Floats
    rate_hz: float

    @cached_property
    def centres_s(self) -> Floats:
        return self.binning @ self.lags_s

    @cached_property
    def decays(self) -> Floats:
        """``(bins, time constants)``, each with a range of 1."""
        decays = self.binning @ np.exp(-(self.lags_s[:, None] - self.lags_s[0]) / _DECAYS_S)
        return (decays - decays.mean(axis=0)) / np.ptp(decays, axis=0)

    def any_decay(self, size_uv: Floats) -> Floats:
        return np.square(size_uv)[:, None, None] * (self.decays @ self.decays.T / _DECAYS_S.size)


def _outer(shapes_uv: Floats) -> Floats:
    return shapes_uv[:, :, None] * shapes_uv[:, None, :]


def _diagonal(sizes_uv: Floats) -> Floats:
    return np.square(sizes_uv)[:, :, None] * np.eye(sizes_uv.shape[1])


def of_unequal_polarities(artifact_uv: Floats, gap: Gap) -> Floats:
    """What changes sign with the polarity is artifact, and a little of it fails to cancel."""
    slopes_uv = _UNEQUAL_TIME_S * np.gradient(artifact_uv, gap.centres_s, axis=1)
    envelope_uv = np.maximum.accumulate(np.abs(artifact_uv[:, ::-1]), axis=1)[:, ::-1]
    smooth_uv = artifact_uv
    for _ in range(min(artifact_uv.shape[1] - 2, 4)):
        smooth_uv = (smooth_uv[:, 1:] + smooth_uv[:, :-1]) / 2
    bias = _outer(_UNEQUAL_SIZE * artifact_uv) + _outer(slopes_uv)
    bias += gap.any_decay(_UNEQUAL_TAIL * np.ptp(smooth_uv, axis=1))
    return bias + _diagonal(_UNEQUAL_SHAPE * envelope_uv)


def of_ringing(fine_uv: Floats, gap: Gap) -> Floats:
    """The recorder's own oscillations, at any size, and whatever else is as rough as they are.

    Fourth differences are large for ringing, and small for a wave of several milliseconds.
    """
    from scipy.ndimage import maximum_filter1d

    step, n_times = max(round(_STEP_S * gap.rate_hz), 1), fine_uv.shape[1]

    def roughness(values: Floats) -> Floats:
        for _ in range(4):
            values = values[:, step:] - values[:, :-step]
        return values

    rough_uv, modes = roughness(fine_uv), _modes(fine_uv, gap.rate_hz)
    sizes_uv = np.linalg.lstsq(roughness(modes).T, rough_uv.T)[0].T
    left_uv = np.abs(rough_uv - sizes_uv @ roughness(modes)) / _RINGING_GAIN
    left_uv = maximum_filter1d(left_uv, 2 * step, axis=1)
    # What fades is measured best from a time onward, and what grows up to it.
    onward_uv, up_to_uv = np.full((2, len(fine_uv), n_times), np.inf)
    onward_uv[:, : -4 * step], up_to_uv[:, 4 * step :] = left_uv, left_uv
    envelope_uv = np.minimum(np.minimum(onward_uv, up_to_uv), left_uv.max(axis=1, keepdims=True))
    fitted_uv = np.abs(sizes_uv @ modes)
    envelope_uv += _RINGING_MODEL_ERROR * maximum_filter1d(fitted_uv, 3 * step, axis=1)
    shapes = modes @ gap.binning.T
    free = np.square(_FREE_RATIO * np.abs(sizes_uv).max(axis=1, initial=0))[:, None, None] * (
        shapes.T @ shapes
    )
    return free + _diagonal(np.sqrt(np.square(envelope_uv) @ np.square(gap.binning).T))


def _modes(fine_uv: Floats, rate_hz: float) -> Floats:
    """``(waves, times)``: the fading oscillations that all channels share, by Prony's method."""
    turns_uv, times = np.diff(fine_uv, 2), np.arange(fine_uv.shape[1])
    order = min(turns_uv.shape[1] // 2, 6)
    windows_uv = sliding_window_view(turns_uv, order + 1, axis=1).reshape(-1, order + 1)
    weights = np.linalg.lstsq(windows_uv[:, :-1], windows_uv[:, -1], rcond=1e-3)[0]
    roots = np.roots(np.append(1, -weights[::-1]))
    roots = roots[
        (np.angle(roots) >= 2 * np.pi * _LOWEST_RINGING_HZ / rate_hz) & (np.abs(roots) < 1.2)
    ]
    waves = roots[:, None] ** times
    return np.vstack([waves.real, waves.imag])


def of_tails(mean_uv: Floats, others: Floats, gap: Gap) -> Floats:
    """Without alternation, the two decays that fit best, beside `others`, are taken for artifact.

    No tail is exactly of that form, so a small share of it may be any other decay.
    """
    decays = gap.decays
    squares = np.square(np.ptp(mean_uv, axis=1))[:, None, None] + 1e-12
    weights = np.linalg.inv(others + squares)
    gram, fits = decays.T @ weights @ decays, (decays.T @ weights @ mean_uv[..., None])[..., 0]
    pairs = np.array(np.triu_indices(_DECAYS_S.size, _DECAYS_APART)).T
    of_pairs = gram[:, pairs[:, :, None], pairs[:, None, :]]
    # Two large decays that cancel could imitate anything, so neither may far exceed the signal.
    sizes_uv = np.linalg.solve(of_pairs + np.eye(2) / squares[..., None], fits[:, pairs, None])[
        ..., 0
    ]
    best = (sizes_uv * fits[:, pairs]).sum(axis=2).argmax(axis=1)
    sizes_uv, changes = (
        sizes_uv[np.arange(len(best)), best].T[..., None],
        np.gradient(decays, axis=1),
    )
    bias, tail_uv = np.zeros_like(others), np.zeros_like(mean_uv)
    for size_uv, chosen in zip(sizes_uv, pairs[best].T, strict=True):
        bias += _outer(_FREE_RATIO * size_uv * decays.T[chosen]) + _outer(
            size_uv * changes.T[chosen]
        )
        tail_uv += size_uv * decays.T[chosen]
    return bias + gap.any_decay(_TAIL_MODEL_ERROR * np.ptp(tail_uv, axis=1))


def of_mains(
    data_uv: Samples,
    rhythm: Rhythm,
    mains_hz: float | None,
    pulses_s: Floats,
    gap: Gap,
) -> Floats:
    """A line of the mains survives the average as far as it keeps step with the pulses."""
    rate_hz = gap.rate_hz
    lines_hz = np.outer(
        [mains_hz] if mains_hz else [50, 60], np.arange(1, _N_MAINS_LINES + 1)
    ).ravel()
    lines_hz = lines_hz[lines_hz < rate_hz / 2]
    drifted_hz = lines_hz[:, None] * (1 + np.linspace(-1, 1, 9) * _MAINS_DRIFT_HZ / 50)
    in_step = np.abs(np.exp(2j * np.pi * drifted_hz[..., None] * pulses_s).mean(axis=2)).max(axis=1)
    stop = int((rhythm.start_s - 0.02) * rate_hz)
    # With no time before the train, the mains may be all that lies on its lines.
    shown_uv = (
        data_uv[:, max(stop - round(rate_hz), 0) : stop]
        if stop > rate_hz / 3
        else data_uv[:, : round(rate_hz)]
    )
    taper = np.hanning(shown_uv.shape[1])
    waves = np.exp(-2j * np.pi * np.outer(np.arange(taper.size) / rate_hz, lines_hz))
    sizes_uv = (
        np.abs((shown_uv - shown_uv.mean(axis=1, keepdims=True)) * taper @ waves) * 2 / taper.sum()
    )
    shapes = gap.binning @ np.exp(2j * np.pi * np.outer(gap.lags_s, lines_hz))
    weighted = shapes * (_MAINS_GROWTH * sizes_uv * in_step)[:, None, :]
    return (weighted @ weighted.conj().swapaxes(1, 2)).real
