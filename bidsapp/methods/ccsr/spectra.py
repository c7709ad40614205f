"""Morlet amplitudes at a few times, and the cluster-based permutation test of their rise."""

import numpy as np
from numpy.typing import NDArray
from scipy import special

from bidsapp.core.arrays import Floats, Samples

_CLUSTER_ALPHA = 0.05


def wavelets(
    times_s: Floats, at_s: Floats, frequencies_hz: Floats, n_cycles: float
) -> NDArray[np.complex64]:
    """``(samples, frequencies, times)``, scaled so that a sinusoid gives its amplitude."""
    lags_s = times_s[:, None, None] - at_s
    widths_s = n_cycles / (2 * np.pi * frequencies_hz[:, None])
    windows = np.exp(-0.5 * (lags_s / widths_s) ** 2)
    windows *= 2 / windows.sum(axis=0)
    waves = np.exp(-2j * np.pi * frequencies_hz[:, None] * lags_s)
    return (windows * (waves - (windows * waves).sum(axis=0) / 2)).astype(np.complex64)


def transform(data_uv: Samples, kernels: NDArray[np.complex64]) -> NDArray[np.complex64]:
    """``(..., frequencies, times)``. Real and imaginary parts go through one real product."""
    flat = np.ascontiguousarray(kernels).reshape(len(kernels), -1).view(np.float32)
    product = data_uv.reshape(-1, len(kernels)) @ flat
    return product.view(np.complex64).reshape(*data_uv.shape[:-1], *kernels.shape[1:])


def cluster_p_values(rises: Samples, signs: Samples) -> Floats:
    """For ``(trials, frequencies, times)``: how often flipped signs give as heavy a cluster.

    The first value is for the trials as they are, and the others for each row of `signs`.
    """
    from scipy.ndimage import label

    n_trials = len(rises)
    flat = rises.reshape(n_trials, -1)
    means = np.vstack([np.ones(n_trials, np.float32), signs]) @ flat / n_trials
    variances = np.maximum(np.square(flat).mean(axis=0) - means**2, 1e-20) / (n_trials - 1)
    t = (means / np.sqrt(variances)).reshape(-1, *rises.shape[1:])
    above = t > special.stdtrit(n_trials - 1, 1 - _CLUSTER_ALPHA)
    # Bins join across frequency and time, never across permutations.
    joins = np.zeros((3, 3, 3), dtype=bool)
    joins[1, 1, :] = joins[1, :, 1] = True
    clusters = label(above, joins)[0][above]
    heaviest = np.zeros(len(t))
    np.maximum.at(heaviest, np.nonzero(above)[0], np.bincount(clusters, t[above])[clusters])
    return 1 - np.searchsorted(np.sort(heaviest), heaviest * (1 - 1e-6)) / len(heaviest)
