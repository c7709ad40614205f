"""How much the envelope varies between time bins, and its null (Crowther et al. 2019)."""

import numpy as np
from scipy.sparse import csr_array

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
    n_trials, n_channels, n_times = envelopes.shape
    n_window, shares = bin_samples * n_bins, valid / np.maximum(valid.sum(axis=0), 1)
    # Without its mean, single precision holds a running sum.
    centre = np.einsum("kc,kc->c", shares, envelopes.mean(axis=-1)).astype(np.float32)
    wrapped = envelopes.swapaxes(1, 2)[:, np.arange(-1, n_times + n_window) % n_times]
    wrapped = np.ascontiguousarray(wrapped) - centre
    weighted = wrapped * (shares / bin_samples).astype(np.float32)[:, None]
    firsts = starts + wrapped.shape[1] * np.arange(n_trials)

    def means(values: Samples, offsets: Indices, length: int) -> Samples:
        """``(draws, offsets, channels)``: sums over the trials, of that many samples."""
        for step in range(1, values.shape[1]):
            values[:, step] += values[:, step - 1]
        running = values.reshape(-1, n_channels)
        picks = (firsts[:, None] + offsets[:, None]).ravel()
        rows = np.arange(0, picks.size + 1, n_trials)
        shape = len(rows) - 1, len(running) - length
        picking = csr_array((np.ones(picks.size, np.float32), picks, rows), shape)
        return (picking @ (running[length:] - running[:-length])).reshape(
            len(starts), -1, n_channels
        )

    mean_square = means(wrapped * weighted, np.zeros(1, int), n_window)[:, 0] / n_bins
    of_bins = means(weighted, bin_samples * np.arange(n_bins), bin_samples)
    within = np.maximum(mean_square - np.square(of_bins).mean(axis=1), 1e-24)
    return 1 + of_bins.var(axis=1).astype(float) / within
