"""Filters for waves of many latencies, whitened for each channel's own background."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from bidsapp.core.arrays import Floats, Mask, Samples, batches, in_batches, row_medians
from bidsapp.preprocessing.artifacts.tails import decay_shapes
from bidsapp.preprocessing.mains import N_HARMONICS
from bidsapp.preprocessing.timing.transients import LEAST_RATE_HZ
from bidsapp.preprocessing.whitening import diagonals, factorise, whiten

_CLIP_SD = 5.0  # So that spikes do not shape the filters.
_BUMP_WIDTH, _STEP_WIDTH = 0.2, 0.32  # Shares of the latency, as in real responses.
_MOST_DIRECT_LAGS = 80  # With more, the FFT is faster.


@dataclass(frozen=True, eq=False)
class Shapes:
    """What a window may hold, as ``(steps, shapes)``: the differences of neighbouring samples.

    `decays` start at one microvolt.
    """

    bumps: Floats
    decays: Floats


@dataclass(frozen=True, eq=False)
class Filters:
    """`weights` is ``(channels, steps, bumps)``, and gives scores of unit variance.

    `per_uv` is their score for a bump of one microvolt, and `per_tail_uv` for a microvolt of
    each decay, of any signs.
    """

    weights: Samples
    correlations: Floats
    per_uv: Floats
    per_tail_uv: Floats


@lru_cache(16)
def window_shapes(times: tuple[float, ...], stop_s: float, rate_hz: float) -> Shapes:
    times_s = np.array(times)
    decays = decay_shapes(times_s - times_s[0]).T
    if rate_hz < LEAST_RATE_HZ:
        # Here a tail rings as it starts, at half the rate, and no cleaning has taken that out.
        decays = np.hstack([decays, decays * (-1) ** np.arange(times_s.size)[:, None] / 2])
    both = _bumps(times_s, stop_s, rate_hz), decays
    steps = (np.diff(shapes, axis=0) for shapes in both)
    # Products of tiny numbers are subnormal, and those are slow.
    return Shapes(*(np.where(np.abs(shapes) > 1e-30, shapes, 0) for shapes in steps))


def _bumps(times_s: Floats, stop_s: float, rate_hz: float) -> Floats:
    """``(times, templates)``: Gaussians, and smooth steps for the waves that are slow to fade.

    They widen with latency, and lie one width apart.
    """
    columns = []
    for share, is_step in ((_BUMP_WIDTH, False), (_STEP_WIDTH, True)):
        latency_s = times_s[0] + 1 / rate_hz
        while latency_s <= stop_s:
            width_s = max(share * latency_s, 4 * share / rate_hz)
            bump = np.exp(-0.5 * ((times_s - latency_s) / width_s) ** 2)
            columns.append(bump.cumsum() / bump.sum() if is_step else bump)
            latency_s += width_s
    return np.stack(columns, axis=1)


def autocovariances(rest: Samples, size: int, rate_hz: float, mains_hz: float | None) -> Floats:
    """``(channels, size)``, with outliers clipped."""
    n_times, lagged = rest.shape[1], np.empty((len(rest), size))
    for channels in batches(len(rest)):
        median = row_medians(np.abs(rest[channels, ::7]))
        limit = np.where(median > 0, _CLIP_SD * 1.4826 * median, np.inf)[:, None]
        padded = np.zeros((len(limit), n_times + size - 1), rest.dtype)
        own = np.clip(rest[channels], -limit, limit, out=padded[:, :n_times])
        if size <= _MOST_DIRECT_LAGS:
            lagged[channels] = np.vecdot(sliding_window_view(padded, n_times, axis=1), own[:, None])
        else:
            n_fft = fft.next_fast_len(n_times + size, real=True)
            spectrum = fft.rfft(own, n_fft)
            lagged[channels] = fft.irfft(spectrum.real**2 + spectrum.imag**2, n_fft)[:, :size]
    lagged /= n_times
    lagged[:, 0] = 1.001 * lagged[:, 0] + 1e-12
    # Regular pulses can lock to the mains, so the filters are told to expect a great deal of it:
    # of each harmonic, as much as binning and differencing let through.
    turns = np.outer([mains_hz] if mains_hz else [50, 60], np.arange(1, N_HARMONICS + 1)).ravel()
    turns = turns / rate_hz
    gains = 100 * np.square(np.sinc(turns) * np.sin(np.pi * turns))
    lines = gains @ np.cos(2 * np.pi * np.outer(turns, np.arange(size)))
    # The constant is for a drift, such as an earlier pulse leaves.
    return lagged + lagged[:, :1] * (lines + 1)


def matched_filters(shapes: Shapes, lagged: Floats, tail_uv2: Floats, unknown: Mask) -> Filters:
    """By generalised least squares. They look past the steps that are `unknown`, and past decays
    of the variance `tail_uv2` that start where those end."""
    mirrored = np.hstack([lagged[:, :0:-1], lagged])
    since = np.arange(unknown.shape[1]) - unknown.sum(axis=1, keepdims=True)
    background = sliding_window_view(mirrored, len(shapes.bumps), axis=1)[:, ::-1]

    def of(channels: slice) -> tuple[Floats, ...]:
        decays = shapes.decays[since[channels]] * (since[channels, :, None] >= 0)
        covariance = tail_uv2[channels, None, None] * decays @ decays.mT
        covariance += background[channels]
        diagonals(covariance)[unknown[channels]] *= 1e8
        roots = factorise(covariance)
        bumps = whiten(roots, np.tile(shapes.bumps, (len(roots), 1, 1)))
        shared = bumps.mT @ bumps
        sizes = np.sqrt(np.maximum(diagonals(shared), 1e-300))
        weights = (whiten(roots, bumps, again=True) / sizes[:, None]).astype(np.float32)
        of_decays = np.linalg.norm(decays.mT @ weights, axis=1)
        return weights, shared / (sizes[:, :, None] * sizes[:, None]), sizes, of_decays

    return Filters(*in_batches(of, len(lagged), 32))
