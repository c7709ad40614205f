"""Morlet amplitudes at a few times, for the spectral responses of Mitsuhashi et al. 2020."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from bidsapp.core.arrays import Floats, Mask, Samples, trial_sum
from bidsapp.core.signals import Trials
from bidsapp.methods.steps.evoked import Referenced, cropped

_SPAN_MS = (-750, 750)  # Over four deviations of the longest wavelet, beyond the times used.
_NEGLIGIBLE_SHARE = 1e-6  # About what single precision keeps of a sum.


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


class Morlet:
    """Applies `wavelets` in bands, which each take only the samples that they reach."""

    def __init__(self, kernels: NDArray[np.complex64]) -> None:
        self._shape = kernels.shape[1:]
        sizes = np.abs(kernels)
        counts = sizes > _NEGLIGIBLE_SHARE * sizes.max(axis=0)
        self._bands = []
        for band in np.split(
            np.arange(self._shape[0]), [n for n in (1, 3, 7, 14) if n < self._shape[0]]
        ):
            reached = np.flatnonzero(counts[:, band].any(axis=(1, 2)))
            samples = slice(reached[0], reached[-1] + 1)
            own = np.ascontiguousarray((kernels * counts)[samples, band])
            self._bands.append((samples, own.reshape(len(own), -1).view(np.float32)))

    def of(self, data_uv: Samples) -> NDArray[np.complex64]:
        """``(..., frequencies, times)``. Real and imaginary parts go through one real product."""
        rows = data_uv.reshape(-1, data_uv.shape[-1])
        product = np.hstack([rows[:, samples] @ kernels for samples, kernels in self._bands])
        return product.view(np.complex64).reshape(*data_uv.shape[:-1], *self._shape)


def transform(
    trials: Trials, at_s: Floats, frequencies_hz: Floats, n_cycles: float
) -> NDArray[np.complex64]:
    """``(trials, channels, frequencies, times)``."""
    trials = cropped(trials, *_SPAN_MS)
    morlet = _morlet(tuple(trials.times_s), tuple(at_s), tuple(frequencies_hz), n_cycles)
    return morlet.of(trials.data_uv)


@lru_cache(8)
def _morlet(times_s: tuple, at_s: tuple, frequencies_hz: tuple, n_cycles: float) -> Morlet:
    return Morlet(wavelets(np.array(times_s), np.array(at_s), np.array(frequencies_hz), n_cycles))


def amplitudes(block: Referenced, stored: NDArray[np.complex64]) -> Samples:
    """Those of a `transform` of the stored channels, on the block's montage."""
    return np.abs(block.mixed(stored))


def root_mean_power(amplitudes_uv: Samples, valid: Mask) -> Samples:
    """Over the valid ones of ``(trials, channels, frequencies, times)``."""
    flat_uv, shares = amplitudes_uv.reshape(*valid.shape, -1), valid / valid.sum(axis=0)
    power = trial_sum(shares, np.square(flat_uv))
    return np.sqrt(power).reshape(amplitudes_uv.shape[1:])
