"""Whether spikes are more frequent after the pulses than without them. Our own test."""

import numpy as np
from scipy import special

from bidsapp.core.arrays import Floats, Indices, Mask, Samples

# In thresholds. Where small spikes come all the time, only larger ones can tell.
_LEVELS = (1, 2, 4)
_CHANCE = 0.05


def more_p_values(
    after: Samples, valid: Mask, shams: Samples, usable: Mask, before: slice
) -> Floats:
    """From the sizes of ``(windows, channels, times)`` peaks, in thresholds; zero elsewhere.

    The whole window is compared with the shams, of which `before` lie just before the pulses.
    Each third of it is compared with them and with the other two thirds.
    """
    edges = np.linspace(0, after.shape[2], 7).astype(int)[:-1]
    sixths, sham_sixths = (np.maximum.reduceat(of, edges, axis=2) for of in (after, shams))
    n_trials, n_shams, found = valid.sum(axis=0), usable.sum(axis=0), []
    for level in _LEVELS:
        hits, own = sixths > level, sham_sixths > level
        whole = compared(hits, valid, own, usable, before)
        thirds = []
        for start in range(5):
            counts, others = (_in_thirds(np.roll(of, -start, axis=2)) for of in (hits, own))
            elsewhere = counts[:, 1:].sum(axis=1) + others.sum(axis=1)
            thirds.append(fisher(counts[:, 0], n_trials, elsewhere, 2 * n_trials + 3 * n_shams))
        found += [whole, len(thirds) * np.min(thirds, axis=0)]
    return np.minimum(len(found) * np.min(found, axis=0), 1)


def _in_thirds(sixths: Mask) -> Indices:
    return (sixths[..., ::2] | sixths[..., 1::2]).sum(axis=0)


def compared(
    hits: Mask, valid: Mask, own: Mask, usable: Mask, before: slice, fewer: bool = False
) -> Floats:
    """Spikes come and go, so the windows just before the pulses, if any, must differ too."""
    after = hits.any(axis=2).sum(axis=0), valid.sum(axis=0)
    sides = [
        (own[of].any(axis=2).sum(axis=0), usable[of].sum(axis=0)) for of in (slice(None), before)
    ]
    with_all, nearby = (fisher(*side, *after) if fewer else fisher(*after, *side) for side in sides)
    return np.where((nearby > _CHANCE) & (sides[1][1] > 0), np.maximum(with_all, nearby), with_all)


def fisher(hits: Indices, count: Indices, other_hits: Indices, other_count: Indices) -> Floats:
    """The one-sided mid-p-value of so many of all hits falling on the first side."""
    possible, total = np.arange(count.max() + 1)[:, None], hits + other_hits

    def log_ways(n: Indices, k: Indices) -> Floats:
        ways = special.gammaln(n + 1) - special.gammaln(np.abs(k) + 1)
        return np.where((k >= 0) & (k <= n), ways - special.gammaln(np.abs(n - k) + 1), -np.inf)

    logs = log_ways(count, possible) + log_ways(other_count, total - possible)
    chances = np.exp(logs - log_ways(count + other_count, total))
    return (chances * ((possible > hits) + 0.5 * (possible == hits))).sum(axis=0).clip(max=1)
