"""Filters for bumps of many latencies and widths, whitened for each channel's own background."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from bidsapp.core.arrays import Floats, Mask, Samples, batches, in_batches, row_medians
from bidsapp.preprocessing.artifacts.tails import decay_root, decay_shapes
from bidsapp.preprocessing.whitening import beside, diagonals, factorise, whiten

_TAIL_CONSTANTS_S = np.geomspace(0.002, 0.5, 12)
_CLIP_SD = 5.0
_WIDTHS_PER_LATENCY = (0.16, 0.32)
_MOST_DIRECT_LAGS = 80


@dataclass(frozen=True, eq=False)
class Shapes:
    """What a window may hold, as ``(steps, shapes)``: the differences of neighbouring samples.

    `decays` are nuisances, each followed by its derivative, with which it also stands for those of
    nearby time constants. `tails` is the root of the covariance of a tail of one microvolt.
    """

    bumps: Floats
    decays: Floats
    tails: Floats


@dataclass(frozen=True, eq=False)
class Filters:
    """`weights` is ``(channels, steps, bumps)``, and gives scores of unit variance.

    `per_uv` is their score for a bump of one microvolt, and `tail_size` that of the tail that fits
    best.
    """

    weights: Samples
    correlations: Floats
    per_uv: Floats
    tail_size: Floats


@lru_cache(16)
def window_shapes(times: tuple[float, ...], stop_s: float, rate_hz: float) -> Shapes:
    times_s = np.array(times)
    since = (times_s[:, None] - times_s[0]) / _TAIL_CONSTANTS_S
    decays = np.stack([np.exp(-since), since * np.exp(-since)], axis=2).reshape(len(since), -1)
    tails = decay_shapes(times_s).T @ decay_root(0.5)
    steps = (
        np.diff(shapes, axis=0) for shapes in (_bumps(times_s, stop_s, rate_hz), decays, tails)
    )
    # Products of tiny numbers are subnormal, and those are slow.
    return Shapes(*(np.where(np.abs(shapes) > 1e-30, shapes, 0) for shapes in steps))


def _bumps(times_s: Floats, stop_s: float, rate_hz: float) -> Floats:
    """``(times, templates)``: Gaussians that widen with latency, one width apart."""
    columns = []
    for share in _WIDTHS_PER_LATENCY:
        latency_s = times_s[0] + 1 / rate_hz
        while latency_s <= stop_s:
            width_s = max(share * latency_s, 4 * share / rate_hz)
            columns.append(np.exp(-0.5 * ((times_s - latency_s) / width_s) ** 2))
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
    # Regular pulses can lock to the mains, so the filters are told to expect a great deal of it.
    phases = 2 * np.pi * np.arange(size) / rate_hz
    lines_hz = [n * hz for hz in filter(None, [mains_hz]) for n in (1, 2, 3)] or [50, 60]
    return lagged + 100 * lagged[:, :1] * np.cos(np.outer(lines_hz, phases)).sum(axis=0)


def matched_filters(
    shapes: Shapes, lagged: Floats, tail_uv2: Floats, unknown: Mask, mean_steps: Floats
) -> Filters:
    """By generalised least squares, with the best-fitting decay as a nuisance.

    They look past a tail of the variance `tail_uv2`, and past the steps that are `unknown`.
    """
    size, n_bumps = shapes.bumps.shape
    mirrored, of_tail = np.hstack([lagged[:, :0:-1], lagged]), shapes.tails @ shapes.tails.T
    background = sliding_window_view(mirrored, size, axis=1)[:, ::-1]
    columns = np.hstack([shapes.bumps, shapes.decays[:, ::2]])

    def of(channels: slice) -> tuple[Floats, ...]:
        covariance = np.multiply.outer(tail_uv2[channels], of_tail)
        covariance += background[channels]
        diagonals(covariance)[unknown[channels]] *= 1e8
        roots = factorise(covariance)
        white = whiten(roots, beside(columns, mean_steps[channels]))
        bumps, decays = white[..., :n_bumps], white[..., n_bumps:-1]
        explained = np.square(white[..., -1:].mT @ decays)[:, 0]
        explained /= np.einsum("cts,cts->cs", decays, decays)
        chosen = 2 * explained.argmax(axis=1)[:, None] + np.arange(2)
        nuisance = whiten(roots, shapes.decays.T[chosen].mT.copy())
        basis = np.linalg.qr(nuisance)[0]
        bumps = bumps - basis @ (basis.mT @ bumps)
        shared = bumps.mT @ bumps
        sizes = np.sqrt(np.maximum(diagonals(shared), 1e-300))
        weights = (whiten(roots, bumps, again=True) / sizes[:, None]).astype(np.float32)
        correlations = shared / (sizes[:, :, None] * sizes[:, None])
        return weights, correlations, sizes, np.sqrt(explained.max(axis=1))

    return Filters(*in_batches(of, len(lagged), 32))
