"""Find the slow tail that charge on a contact leaves, without taking a response for it.

A tail is largest as the pulse ends, and is a sum of decays. A response starts from nothing, some
milliseconds later, and is a few bumps. Both are fitted to the average together, by sparse Bayesian
learning, in bins that widen with time. Only the tail is subtracted.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from bidsapp.core.arrays import Floats, Indices, Mask, Samples, batches
from bidsapp.preprocessing.whitening import beside, diagonals, factorise, whiten

DECAYS_S = np.geomspace(0.002, 2.0, 13)
_BEFORE_S = (-0.06, -0.03, -0.015, -0.008, -0.004, -0.002)
_FIRST_BIN_S, _LAST_BIN_S, _BIN_GROWTH = 0.001, 0.8, 1.16
# Each width of bump, as a deviation of the logarithm of time, with its earliest peak.
_BUMPS = ((0.15, 0.0094), (0.35, 0.0127))
# An early wave that is not skewed rises sooner, and its foot would be taken for a tail.
_EVEN_BUMPS_S, _EVEN_WIDTH = (0.0095, 0.011, 0.013), 0.21
_BUMP_SPACING = 0.8
_SLOW_NOISE_S = 0.04
_LEAST_STEP_SD = 2.5
_FIRST_BIN_ERROR = 0.3
_MISFIT_ALONE, _MISFIT = 0.03, 0.1
_TIMES_STEP_ALONE, _MOST_TIMES_STEP = 6.0, 4.0
_SAME_SIGN_ALONE, _SAME_SIGN = 0.5, 0.85
_ROUNDS, _PACE = 6, 0.75


def decay_shapes(times_s: Floats) -> Floats:
    """``(..., decays, times)``, for times of any shape. They are zero before the pulse."""
    since_s = times_s[..., None, :]
    return _flushed(np.where(since_s > 0, np.exp(-np.abs(since_s) / DECAYS_S[:, None]), 0))


def _flushed(shapes: Floats) -> Floats:
    """Products of tiny numbers are subnormal, and those are slow."""
    return np.where(shapes > 1e-9, shapes, 0)


@lru_cache
def decay_root(same_sign: float) -> Floats:
    """Turns independent normal values into the decays' sizes in a tail that starts at about 1.

    `same_sign` is the share of their variance that they have in common.
    """
    count = DECAYS_S.size
    covariance = ((1 - same_sign) * np.eye(count) + same_sign / count) / count
    return np.linalg.cholesky(covariance) * np.where(DECAYS_S > 1, 0.3, 1)[:, None]


@dataclass(frozen=True, eq=False)
class Bins:
    """The bins of a trial, and what the parts of the model look like in them."""

    edges: Indices
    times_s: Floats
    averaging: Samples
    decays: Floats
    bumps: Floats
    slow_noise: Floats

    def of(self, data_uv: Samples) -> Floats:
        return (data_uv[..., self.edges[0] : self.edges[-1]] @ self.averaging).astype(float)

    @cached_property
    def model(self) -> tuple[Floats, Floats, Indices]:
        """``(bins, shapes)`` of the decays and then the bumps; the distinct entries of the tail's
        covariance and then of each bump's; and where those stand in a matrix."""
        decays = decay_root(_SAME_SIGN).T @ self.decays
        rows, columns = np.triu_indices(self.times_s.size)
        of_bumps = self.bumps[:, rows] * self.bumps[:, columns]
        products = np.vstack([(decays.T @ decays)[rows, columns], of_bumps])
        places = np.zeros((self.times_s.size,) * 2, int)
        places[rows, columns] = places[columns, rows] = np.arange(rows.size)
        return np.concatenate([decays, self.bumps]).T, products, places


@lru_cache(16)
def tail_bins(rate_hz: float, onset: int, n_times: int) -> Bins:
    count = np.log(_LAST_BIN_S / _FIRST_BIN_S) / np.log(_BIN_GROWTH)
    edges_s = [*_BEFORE_S, 0, *(_FIRST_BIN_S * _BIN_GROWTH ** np.arange(int(count) + 1))]
    edges = np.unique((onset + np.rint(np.array(edges_s) * rate_hz)).clip(0, n_times)).astype(int)
    samples = np.arange(edges[0], edges[-1])
    inside = (samples[:, None] >= edges[:-1]) & (samples[:, None] < edges[1:])
    averaging, times_s = inside / inside.sum(axis=0), (samples - onset) / rate_hz
    logs = np.log(np.maximum(times_s, 1e-9))
    bumps = [
        np.exp(-0.5 * ((logs - centre) / width) ** 2)
        for width, earliest_s in _BUMPS
        for centre in np.arange(np.log(earliest_s), logs[-1] + width, _BUMP_SPACING * width)
    ]
    bumps += [np.exp(-0.5 * ((times_s / at_s - 1) / _EVEN_WIDTH) ** 2) for at_s in _EVEN_BUMPS_S]
    middles_s, widths_s = times_s @ averaging, np.diff(edges) / rate_hz
    slow = np.exp(-np.abs(middles_s[:, None] - middles_s) / _SLOW_NOISE_S)
    slow += np.diag(0.1 * widths_s / (widths_s + _SLOW_NOISE_S))
    decays, in_bins = decay_shapes(times_s) @ averaging, _flushed(np.array(bumps)) @ averaging
    return Bins(edges, middles_s, averaging.astype(np.float32), decays, in_bins, slow)


def fit_tails(
    mean_uv: Floats, white_uv2: Floats, slow_uv2: Floats, known: Mask, bins: Bins
) -> tuple[Floats, Floats]:
    """The ``(channels, decays)`` sizes of each tail, and its size as a whole; zero for none.

    `mean_uv` is ``(channels, bins)``, and is clear of the artifact where `known`. The variances are
    those of its noise.
    """
    rows, diagonal = np.arange(len(known)), np.arange(known.shape[1])
    # The constant lets the baseline lie anywhere.
    noise = 0.4 * slow_uv2[:, None, None] * (bins.slow_noise + 10)
    noise[:, diagonal, diagonal] += white_uv2[:, None] / np.diff(bins.edges)
    first = np.minimum((known & (bins.times_s > 0)).argmax(axis=1), diagonal.size - 2)
    step_uv, step_sd_uv = _early_level(mean_uv, noise, known, first, bins)
    tailed = np.flatnonzero(step_uv > _LEAST_STEP_SD * step_sd_uv)
    mean_uv = np.where(known, mean_uv, 0)
    step_uv = np.maximum(step_uv, np.abs(mean_uv[rows, first]))
    # The last of the pulse may be in the first bin, and nothing is known of those before.
    noise[rows, first, first] += np.square(_FIRST_BIN_ERROR * np.diff(mean_uv)[rows, first])
    noise[:, diagonal, diagonal] += ~known * (
        1e8 * np.square(mean_uv).max(axis=1, keepdims=True) + 1e4
    )
    sizes_uv, whole_uv = np.zeros((len(known), DECAYS_S.size)), np.zeros(len(known))
    sizes_uv[tailed], surprise = _tail_alone(mean_uv[tailed], noise[tailed], step_uv[tailed], bins)
    whole_uv[tailed], n_known = step_uv[tailed], known[tailed].sum(axis=1)
    responding = tailed[surprise > n_known + 2 * np.sqrt(2 * n_known)]
    for some in batches(responding.size, 64):
        more = responding[some]
        sizes_uv[more] = _tail_and_bumps(mean_uv[more], noise[more], step_uv[more], bins)
    return sizes_uv, whole_uv


def _early_level(
    mean_uv: Floats, noise: Floats, known: Mask, first: Indices, bins: Bins
) -> tuple[Floats, Floats]:
    """How far the first bins after the artifact lie from the last before, and the noise in that."""
    rows = np.arange(len(known))[:, None]
    # Two parts of opposite signs may cancel in the first bin.
    first = np.minimum(first[:, None] + [0, 3], known.shape[1] - 1)
    last = (np.arange(known.shape[1]) * (known & (bins.times_s < 0))).max(axis=1)[:, None]
    steps_uv = np.abs(mean_uv[rows, first] - mean_uv[rows, last])
    sd_uv = np.sqrt(
        noise[rows, first, first] + noise[rows, last, last] - 2 * noise[rows, first, last]
    )
    clearest = (steps_uv / sd_uv).argmax(axis=1)[:, None]
    return steps_uv[rows, clearest][:, 0], sd_uv[rows, clearest][:, 0]


def _tail_alone(
    mean_uv: Floats, noise: Floats, step_uv: Floats, bins: Bins
) -> tuple[Floats, Floats]:
    """The decays that fit with no response, and the chi-square of what they leave."""
    root = decay_root(_SAME_SIGN_ALONE)
    shapes, variance = bins.decays.T @ root, np.square(_TIMES_STEP_ALONE * step_uv)[:, None]
    covariance = noise + variance[..., None] * (shapes @ shapes.T)
    # No model is exact, and its error grows with the signal.
    diagonals(covariance)[:] += np.square(_MISFIT_ALONE * mean_uv)
    white = whiten(factorise(covariance), beside(shapes, mean_uv))
    fits = (white[..., -1:].mT @ white)[:, 0]
    return variance * fits[:, :-1] @ root.T, fits[:, -1]


def _tail_and_bumps(mean_uv: Floats, noise: Floats, step_uv: Floats, bins: Bins) -> Floats:
    """Each bump has its own variance, which grows only if needed. The decays share one."""
    (shapes, products, places), count = bins.model, DECAYS_S.size
    diagonals(noise)[:] += np.square(_MISFIT * mean_uv)
    variances = 1e-5 * np.square(mean_uv).max(axis=1, keepdims=True) * np.ones(len(products))
    variances[:, 0] = np.square(2 * step_uv)

    def fit(columns: Floats) -> tuple[Floats, Floats]:
        covariance = (variances @ products).take(places, axis=1)
        covariance += noise
        white = whiten(factorise(covariance), columns)
        return (white[..., -1:].mT @ white)[:, 0, :-1], white

    columns = beside(shapes, mean_uv)
    for _ in range(_ROUNDS - 1):
        fits, white = fit(columns.copy())
        precisions = np.maximum(np.einsum("cbs,cbs->cs", white, white)[:, :-1], 1e-30)
        variances[:, 1:] *= (fits**2 / precisions)[:, count:] ** _PACE
        gain = np.square(fits[:, :count]).sum(axis=1) / precisions[:, :count].sum(axis=1)
        variances[:, 0] = np.minimum(
            variances[:, 0] * gain**_PACE, np.square(_MOST_TIMES_STEP * step_uv)
        )
    fits, _ = fit(beside(shapes[:, :count], mean_uv))
    return variances[:, :1] * fits @ decay_root(_SAME_SIGN).T
