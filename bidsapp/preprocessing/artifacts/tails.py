"""The slow tail that charge on a contact leaves, with the least correction that it demands.

A tail starts at what is seen as the pulse ends, and only shrinks. It is fitted to the longest
stretch from there that it can explain, since whatever comes next may be response. Our own rule.
Its constants were chosen on patient 1 of benchmarks/clinic.py, and on benchmarks/protocols.py.
"""

from dataclasses import dataclass
from functools import cache, lru_cache
from itertools import combinations

import numpy as np

from bidsapp.core.arrays import Floats, Mask, Samples
from bidsapp.preprocessing.whitening import beside, diagonals, factorise, whiten

DECAYS_S = np.geomspace(0.001, 0.2, 12)  # Slower ones cannot be told from the background's drift.
SLOW_NOISE_S = 0.04  # For how long the background of real sEEG resembles itself.
# The fastest decays are the pulse's own discharge: of either sign, and a share of the first bins.
_N_BRIEF, _BRIEF_SHARE = 2, 0.25
_BIN_GROWTH = 1.2  # A few bins to a wave, whose width grows with its latency.
_MISFIT_SHARE = 0.025  # No tail is exactly a sum of two decays.
_EXPLAINED_CHI2 = 4.0  # A bin that adds less is explained; all are, at a mean of one less.
# What is first seen later than the one, and fades more slowly than the other, may be a response.
_EARLIEST_WAVE_S, _FASTEST_WAVE_S = 0.008, 0.005
# A trace that grows by this ratio, and has not fallen again by this time, is a wave under way.
_LEAST_RISE, _RISING_UNTIL_S = 1.2, 0.011
# In log-likelihood: for a tail that lasts undiminished, and for each later bin that it misses.
_LASTING_COST, _LATER_WEIGHT = 10.0, 0.2


def decay_shapes(since_s: Floats) -> Floats:
    """``(decays, times)``, which are zero before they start."""
    shapes = np.exp(-np.abs(since_s) / DECAYS_S[:, None])
    # Products of tiny numbers are subnormal, and those are slow.
    return np.where((since_s >= 0) & (shapes > 1e-9), shapes, 0)


@cache
def _mixtures(undershoot: bool) -> Samples:
    """``(tails, decays)``: tails that start at 1, made of one slow decay, of two, or of all."""
    single = np.eye(DECAYS_S.size)[_N_BRIEF:]
    shares = np.geomspace(0.06, 0.6, 4)
    if undershoot:
        shares = np.append(-np.geomspace(0.05, 0.5, 7), shares)
    pairs = (pair for pair in combinations(range(len(single)), 2) if pair[1] > pair[0] + 1)
    double = [(1 - share) * single[a] + share * single[b] for a, b in pairs for share in shares]
    powers = DECAYS_S[_N_BRIEF:] ** np.linspace(-1, 0.5, 7)[:, None]
    spread = powers / powers.sum(axis=1, keepdims=True) @ single
    return np.vstack([single, double, spread]).astype(np.float32)


@dataclass(frozen=True, eq=False)
class Bins:
    """The bins of a trial, which widen away from the pulse. Those from `first` on follow it."""

    samples: slice
    averaging: Samples
    times_s: Floats
    first: int
    decays: Floats

    def of(self, data_uv: Samples) -> Floats:
        return (data_uv[..., self.samples] @ self.averaging).astype(float)


@lru_cache(16)
def tail_bins(rate_hz: float, onset: int, pulse: tuple[int, int], n_times: int) -> Bins:
    """`pulse` has the samples that it covers. The tail starts after those."""
    growth = _BIN_GROWTH ** np.arange(np.log(DECAYS_S[-1] / DECAYS_S[0]) / np.log(_BIN_GROWTH))
    offsets = np.rint(2 * DECAYS_S[0] * rate_hz * (growth - 1))
    before = pulse[0] - offsets[offsets < 2 * SLOW_NOISE_S * rate_hz][::4]
    edges = np.unique(np.append(before, pulse[1] + offsets).clip(0, n_times)).astype(int)
    samples = np.arange(edges[0], edges[-1])
    inside = (samples[:, None] >= edges[:-1]) & (samples[:, None] < edges[1:])
    inside = inside[:, edges[1:] != pulse[1]]
    averaging = inside / inside.sum(axis=0)
    return Bins(
        slice(edges[0], edges[-1]),
        averaging.astype(np.float32),
        (samples - onset) / rate_hz @ averaging,
        int((edges < pulse[0]).sum()),
        decay_shapes((samples - pulse[1]) / rate_hz) @ averaging,
    )


def fit_tails(mean_uv: Floats, white_uv2: Floats, slow_uv2: Floats, bins: Bins) -> Floats:
    """The ``(channels, decays)`` sizes of the tails in ``(channels, bins)``.

    The variances are those of the mean's noise: in each bin, and of its slow background.
    """
    first, rows = bins.first, np.arange(len(mean_uv))
    start_uv = np.abs(mean_uv[:, first : first + 2]).max(axis=1, keepdims=True) + 1e-3
    brief_uv2, brief = np.square(_BRIEF_SHARE * start_uv), bins.decays[:_N_BRIEF]
    slow = np.exp(-np.abs(bins.times_s[:, None] - bins.times_s) / SLOW_NOISE_S)
    # The constant lets the baseline lie anywhere.
    noise = slow_uv2[:, None, None] * (slow + 10) + brief_uv2[..., None] * (brief.T @ brief)
    diagonals(noise)[:] += white_uv2 + np.square(_MISFIT_SHARE * mean_uv)
    # Each whitened bin is what the earlier ones do not predict, so running sums fit every stretch.
    white = whiten(factorise(noise), beside(bins.decays.T, mean_uv))[:, first:].astype(np.float32)
    decays, values = white[..., :-1], white[..., -1]
    # A tail is about as large as it is first seen to be.
    prior = (0.25 / np.square(start_uv)).astype(np.float32)

    shapes = decays @ _mixtures(False).T
    fits = np.cumsum(shapes * values[..., None], axis=1)
    norms = np.cumsum(np.square(shapes), axis=1) + prior[..., None]
    left = np.cumsum(np.square(values), axis=1) - (np.square(fits) / norms).max(axis=2)
    # The last bin that is explained may hold the foot of a wave.
    last = np.maximum((_EXPLAINED_CHI2 * np.arange(left.shape[1]) - left).argmax(axis=1) - 1, 0)
    used = np.arange(left.shape[1]) <= last[:, None]
    sizes_uv = _extended(
        fits[rows, last], norms[rows, last], mean_uv, white_uv2 + slow_uv2[:, None], used, bins
    )

    # Where a tail explains all, no response can be harmed. An amplifier's undershoot then goes too.
    whole_uv, whole_left = _best_mixture(decays, values, prior)
    is_all = whole_left < (_EXPLAINED_CHI2 - 1) * left.shape[1]
    sizes_uv[is_all], used[is_all] = whole_uv[is_all], True

    # The brief decays have counted as noise so far. They go too, unless the trace is rising.
    unexplained = (values - np.vecdot(decays, sizes_uv[:, None])) * used
    falls = is_all | (np.abs(mean_uv[:, first + 1]) < np.abs(mean_uv[:, first]))
    found_uv = brief_uv2 * np.einsum("cbd,cb->cd", decays[..., :_N_BRIEF], unexplained)
    sizes_uv[:, :_N_BRIEF] = found_uv * falls[:, None]
    sizes_uv[~is_all] *= (bins.times_s[first] < _EARLIEST_WAVE_S) | (DECAYS_S < _FASTEST_WAVE_S)
    return sizes_uv * ~_rises(mean_uv, bins)[:, None]


def _rises(mean_uv: Floats, bins: Bins) -> Mask:
    """Over three equal spans from the pulse's end. No tail can then be told from the wave."""
    early = np.arange(bins.first, max((bins.times_s < _RISING_UNTIL_S).sum(), bins.first + 3))
    times_s = bins.times_s[early]
    second, third = np.searchsorted(times_s, np.linspace(times_s[0], times_s[-1], 4)[1:3])
    spans = np.split(early, [min(second, third - 1), third])  # Wide bins can straddle a span.
    first_uv, second_uv, third_uv = (np.abs(mean_uv[:, span].mean(axis=1)) for span in spans)
    return (second_uv > _LEAST_RISE * first_uv) & (third_uv > second_uv)


def _best_mixture(decays: Samples, values: Samples, prior: Samples) -> tuple[Floats, Floats]:
    """Its sizes, and the chi-square of what it leaves."""
    mixtures = _mixtures(True)
    fits = np.einsum("cbd,cb->cd", decays, values) @ mixtures.T
    norms = np.square(decays @ mixtures.T).sum(axis=1) + prior
    gains = np.square(fits) / norms
    return _likely(gains / 2, fits / norms, mixtures), np.vecdot(values, values) - gains.max(axis=1)


def _extended(
    fits: Samples, norms: Samples, mean_uv: Floats, noise_uv2: Floats, used: Mask, bins: Bins
) -> Floats:
    """Of the tails that fit the `used` bins, those count most that end soon, and that meet the
    later average better than no tail does."""
    mixtures, starts_uv, after = _mixtures(False), fits / norms, slice(bins.first, None)
    shapes = mixtures @ bins.decays[:, after].astype(np.float32)
    scales = (~used / np.sqrt(noise_uv2[:, after]))[:, None].astype(np.float32)
    later = mean_uv[:, None, after].astype(np.float32) * scales
    apart = later - starts_uv[..., None] * shapes * scales
    misses = np.log1p(np.square(apart)).sum(axis=2) - np.log1p(np.square(later)).sum(axis=2)
    lasting = mixtures @ np.exp(-SLOW_NOISE_S / 2 / DECAYS_S)
    costs = _LASTING_COST * lasting + _LATER_WEIGHT * misses
    return _likely(fits * starts_uv / 2 - costs, starts_uv, mixtures)


def _likely(scores: Floats, starts_uv: Floats, mixtures: Samples) -> Floats:
    """The mean of the mixtures, by their log-likelihoods. Having no tail scores 0."""
    top = scores.max(axis=1, keepdims=True).clip(min=0)
    weights = np.exp((scores - top).clip(min=-30))
    total = weights.sum(axis=1, keepdims=True) + np.exp(-top)
    return (weights * starts_uv / total) @ mixtures.astype(float)
