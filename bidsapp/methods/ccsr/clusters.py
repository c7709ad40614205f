"""The cluster-based permutation test of a rise, for many contacts at once.

Few bins pass the threshold, and those lie in runs of neighbouring frequencies. So it is runs that
are joined into clusters, which takes a tenth of the time that labelling every bin does.
"""

import numpy as np
from scipy import special
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from bidsapp.core.arrays import Floats, Indices, Samples

_CLUSTER_ALPHA = 0.05  # The customary threshold.
_BINS_AT_ONCE = 300_000  # They fit the processor's cache.


def cluster_p_values(rises: Samples, signs: Samples) -> Floats:
    """How often flips give as heavy a cluster in ``(trials, contacts, frequencies, times)``.

    A contact's first value is for its trials as they are, and the others for each row of `signs`.
    """
    n_trials, n_contacts, n_frequencies, n_times = rises.shape
    flips = np.vstack([np.ones(n_trials, np.float32), signs])
    # An empty bin ends each time's frequencies, so that no run goes on into the next.
    width = n_frequencies + 1
    scaled = np.zeros((n_contacts, n_trials, n_times, width), np.float32)
    scales = np.sqrt(np.maximum(n_trials * np.square(rises).sum(axis=0), 1e-30))
    scaled[..., :-1] = (rises / scales).transpose(1, 0, 3, 2)
    scaled = scaled.reshape(n_contacts, n_trials, -1)
    starts, stops, masses = _runs(flips, scaled)
    # A run touches those that overlap it at the next time, of the same contact and flip.
    first = _count_before(stops, starts + width + 1)
    counts = _count_before(starts, stops + width) - first
    planes, within = np.divmod(starts, np.int32(n_times * width))
    counts[within >= (n_times - 1) * width] = 0
    ends = np.append(0, counts.cumsum())
    touched = np.repeat(first - ends[:-1], counts) + np.arange(ends[-1])
    graph = csr_array((np.ones(len(touched)), touched, ends), shape=(len(starts),) * 2)
    clusters = connected_components(graph, directed=False)[1]
    heaviest = np.zeros(n_contacts * len(flips))
    np.maximum.at(heaviest, planes, np.bincount(clusters, masses)[clusters])
    heaviest = heaviest.reshape(n_contacts, -1)
    order, lighter = heaviest.argsort(), np.empty(heaviest.shape)
    # Searching is fastest for values that come in order.
    ranks = [own.searchsorted(own * (1 - 1e-6)) for own in np.take_along_axis(heaviest, order, 1)]
    np.put_along_axis(lighter, order, ranks, 1)
    return 1 - lighter / len(flips)


def _count_before(places: Indices, limits: Indices) -> Indices:
    """``np.searchsorted`` where both are in order, which a merge does in half the time."""
    merged = np.concatenate([2 * places + 1, 2 * limits], dtype=np.int64)
    merged.sort(kind="stable")
    return np.flatnonzero(merged & 1 == 0) - np.arange(limits.size)


def _runs(flips: Samples, scaled: Samples) -> tuple[Indices, Indices, Floats]:
    """Where each run starts and stops among all contacts, flips and bins, and its sum of t, but
    for a factor that all share.

    `scaled` is such that a flip's sum is its mean over its RMS, of which t is a function.
    """
    freedom, per_contact = flips.shape[1] - 1, len(flips) * scaled.shape[-1]
    critical = special.stdtrit(freedom, 1 - _CLUSTER_ALPHA)
    least = np.float32(critical / np.sqrt(freedom + critical**2))
    step, parts = max(_BINS_AT_ONCE // per_contact, 1), []
    for contact in range(0, len(scaled), step):
        ratios = (flips @ scaled[contact : contact + step]).ravel()
        above = np.flatnonzero(ratios > least)
        ratios = ratios.take(above)
        t = ratios / np.sqrt(np.maximum(1 - ratios * ratios, 1e-7))
        edges = np.flatnonzero(np.diff(above, prepend=-2, append=-2) != 1)
        starts = above[edges[:-1]] + contact * per_contact
        parts.append((starts, starts + np.diff(edges), np.add.reduceat(t, edges[:-1])))
    starts, stops, masses = map(np.concatenate, zip(*parts, strict=True))
    return starts, stops, masses
