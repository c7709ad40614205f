"""Decimation and zero-phase filtering."""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from bidsapp.core.arrays import Floats, Samples

_MAINS_HARMONICS = 3
_BRIDGE_SAMPLES = 16
_NOTCH_HALF_WIDTH_HZ = 2.0


def decimation_factor(rate_hz: float, least_rate_hz: float) -> int:
    return max(int(rate_hz // least_rate_hz), 1)


def decimate(data: Samples, factor: int, anchor: int = 0) -> tuple[Samples, int]:
    """Average ``(..., channels, times)`` over bins, one of them centred on sample `anchor`.

    Unlike a long anti-alias filter, a bin spreads nothing beyond itself.
    Returns the bins and the index of the anchor's.
    """
    if factor == 1:
        return data, anchor
    anchor_bin, first = divmod(anchor - factor // 2, factor)
    n_bins = (data.shape[-1] - first - 1) // factor
    weights = np.full(factor // 2 * 2 + 1, 1 / factor, data.dtype)
    if factor % 2 == 0:
        # An even bin is centred by counting half of the sample at each of its edges.
        weights[[0, -1]] /= 2
    # Readers give time-major arrays, whose rows add fastest.
    frames = data.swapaxes(-1, -2)[..., first:, :]
    windows = sliding_window_view(frames, weights.size, axis=-2)[..., ::factor, :, :]
    bins = weights @ windows[..., :n_bins, :, :].swapaxes(-1, -2)
    return bins.swapaxes(-1, -2), anchor_bin


def band_pass(
    data: Samples, rate_hz: float, band_hz: tuple[float, float], orders: Sequence[int]
) -> Samples:
    """Butterworth high-pass and low-pass, forward and backward, with mirrored ends."""
    warped = np.tan(np.pi * _frequencies_hz(data, rate_hz) / rate_hz)
    low, high = (np.tan(np.pi * min(edge_hz / rate_hz, 0.499999)) for edge_hz in band_hz)
    gain = 1 / (1 + (warped / high) ** (2 * orders[1]))
    if low:
        gain *= 1 - 1 / (1 + (warped / low) ** (2 * orders[0]))
    return _with_gain(data, gain)


def smoothed(data: Samples, rate_hz: float, deviation_s: float) -> Samples:
    """By a Gaussian, which has no side lobes."""
    turns = 2 * np.pi * deviation_s * _frequencies_hz(data, rate_hz)
    return _with_gain(data, np.exp(-0.5 * turns**2) * (turns < 6))


def advanced(data: Samples, by_samples: Floats) -> Samples:
    """Each of ``(trials, channels, times)`` moved earlier by its own fraction of a sample."""
    n_times = data.shape[-1]
    n_fft = fft.next_fast_len(n_times + _BRIDGE_SAMPLES, real=True)
    # A bridge from the last sample to the first keeps their difference from ringing.
    share = np.sin(np.linspace(0, np.pi / 2, n_fft - n_times + 2, dtype=np.float32)[1:-1]) ** 2
    bridge = data[..., -1:] * (1 - share) + data[..., :1] * share
    spectrum = fft.rfft(np.concatenate([data, bridge], axis=-1))
    turns = np.exp(2j * np.pi * np.outer(by_samples, fft.rfftfreq(n_fft))).astype(np.complex64)
    return fft.irfft(spectrum * turns[:, None], n_fft)[..., :n_times]


def without_mains(data: Samples, rate_hz: float, mains_hz: float | None) -> Samples:
    """Fourth-order Butterworth stop bands at the first harmonics, forward and backward."""
    if mains_hz is None:
        return data
    return _with_gain(data, mains_gain(_frequencies_hz(data, rate_hz), mains_hz))


def mains_gain(frequencies_hz: np.ndarray, mains_hz: float) -> np.ndarray:
    gain = np.ones(frequencies_hz.size)
    for harmonic in range(1, _MAINS_HARMONICS + 1):
        offset = (frequencies_hz**2 - (harmonic * mains_hz) ** 2) ** 4
        gain *= offset / (offset + (2 * _NOTCH_HALF_WIDTH_HZ * frequencies_hz) ** 4)
    return gain


def _frequencies_hz(data: Samples, rate_hz: float) -> np.ndarray:
    n_padded = fft.next_fast_len(data.shape[-1], real=True)
    return np.arange(n_padded) * rate_hz / (2 * n_padded)


def _with_gain(data: Samples, gain: np.ndarray) -> Samples:
    # A cosine transform mirrors the ends, so a drifting window does not wrap round as a step.
    n_times = data.shape[-1]
    padded = np.empty((*data.shape[:-1], gain.size), data.dtype)
    padded[..., :n_times] = data
    padded[..., n_times:] = data[..., ::-1][..., : gain.size - n_times]
    spectrum = fft.dct(padded, overwrite_x=True)
    spectrum *= gain.astype(np.float32)
    return fft.idct(spectrum, overwrite_x=True)[..., :n_times]
