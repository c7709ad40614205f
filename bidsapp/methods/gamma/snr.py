"""How much the envelope varies between time bins, and its permutation null."""

import numpy as np

from bidsapp.core.arrays import Floats, Indices, Mask, Samples


def shifted_snr(
    envelopes: Samples,
    valid: Mask,
    starts: Indices,
    bin_samples: int,
    n_bins: int,
) -> Floats:
    """``(draws, channels)``: the variance of a window over the mean variance of its bins.

    `envelopes` is ``(trials, channels, times)``, and wraps round. `starts` is ``(draws, trials)``.
    """
    n_window = bin_samples * n_bins
    edges = bin_samples * np.arange(n_bins + 1)
    sums = np.zeros((len(starts), n_bins + 1, envelopes.shape[1]))
    squares = np.zeros((len(starts), envelopes.shape[1]))
    for trial, usable, start in zip(envelopes, valid, starts.T, strict=True):
        values = np.pad(trial.T * usable, ((0, n_window), (0, 0)), mode="wrap").astype(float)
        running, running_squares = (
            np.pad(v.cumsum(axis=0), ((1, 0), (0, 0))) for v in (values, values**2)
        )
        sums += running[start[:, None] + edges]
        squares += running_squares[start + n_window] - running_squares[start]
    count = bin_samples * np.maximum(valid.sum(axis=0), 1)
    means, mean_square = np.diff(sums, axis=1) / count, squares / (n_bins * count)
    within = np.maximum(mean_square - np.square(means).mean(axis=1), 1e-24)
    return 1 + means.var(axis=1) / within
