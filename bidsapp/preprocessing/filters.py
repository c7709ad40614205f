"""Decimation and zero-phase filtering, by textbook gains in the frequency domain."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from bidsapp.core.arrays import Floats, Samples, channel_major, is_time_major

_MAINS_HARMONICS = 3  # Those that reach gamma's band.
_BRIDGE_SAMPLES = 16  # Long enough not to ring.
# Products of tiny numbers are subnormal, and those are slow.
_NEGLIGIBLE_GAIN = 1e-15
_NOTCH_HALF_WIDTH_HZ = 2.0  # A window of 2 s smears a line over about 1 Hz.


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
    bins = np.empty((*data.shape[:-1], max(n_bins, 0)), data.dtype)
    _average_bins(data[..., first : first + n_bins * factor + 1], factor, weights, bins)
    return bins, anchor_bin


def _average_bins(data: Samples, factor: int, weights: Samples, bins: Samples) -> None:
    if not bins.size:
        return
    if is_time_major(data):
        windows = sliding_window_view(data, weights.size, axis=-1)[..., ::factor, :]
        channel_major((windows.swapaxes(-2, -3) @ weights).mT, out=bins)
        return
    # Windows that overlap along a row would not go through BLAS.
    np.matmul(data[..., :-1].reshape(*bins.shape, factor), weights[:factor], out=bins)
    if weights.size > factor:
        bins += weights[-1] * data[..., factor::factor]


def band_pass(
    data: Samples, rate_hz: float, band_hz: tuple[float, float], orders: Sequence[int]
) -> Samples:
    """Butterworth high-pass and low-pass, forward and backward, with mirrored ends."""
    return _with_gain(data, _band_gain(data.shape[-1], rate_hz, *band_hz, *orders))


@lru_cache(32)
def _band_gain(
    n_times: int, rate_hz: float, low_hz: float, high_hz: float, *orders: int
) -> Samples:
    warped = np.tan(np.pi * _frequencies_hz(n_times, rate_hz) / rate_hz)
    low, high = (np.tan(np.pi * min(edge_hz / rate_hz, 0.499999)) for edge_hz in (low_hz, high_hz))
    gain = 1 / (1 + (warped / high) ** (2 * orders[1]))
    if low:
        gain *= 1 - 1 / (1 + (warped / low) ** (2 * orders[0]))
    return gain


def smoothed(data: Samples, rate_hz: float, deviation_s: float) -> Samples:
    """By a Gaussian, which has no side lobes."""
    turns = 2 * np.pi * deviation_s * _frequencies_hz(data.shape[-1], rate_hz)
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
    return _with_gain(data, mains_gain(_frequencies_hz(data.shape[-1], rate_hz), mains_hz))


def mains_gain(frequencies_hz: np.ndarray, mains_hz: float) -> np.ndarray:
    gain = np.ones(frequencies_hz.size)
    for harmonic in range(1, _MAINS_HARMONICS + 1):
        offset = (frequencies_hz**2 - (harmonic * mains_hz) ** 2) ** 4
        gain *= offset / (offset + (2 * _NOTCH_HALF_WIDTH_HZ * frequencies_hz) ** 4)
    return gain


def _frequencies_hz(n_times: int, rate_hz: float) -> np.ndarray:
    n_padded = fft.next_fast_len(n_times, real=True)
    return np.arange(n_padded) * rate_hz / (2 * n_padded)


def _with_gain(data: Samples, gain: np.ndarray) -> Samples:
    # A cosine transform mirrors the ends, so a drifting window does not wrap round as a step.
    n_times = data.shape[-1]
    padded = np.empty((*data.shape[:-1], gain.size), data.dtype)
    padded[..., :n_times] = data
    padded[..., n_times:] = data[..., ::-1][..., : gain.size - n_times]
    spectrum = fft.dct(padded, overwrite_x=True)
    spectrum *= np.where(gain > _NEGLIGIBLE_GAIN, gain, 0).astype(np.float32)
    return fft.idct(spectrum, overwrite_x=True)[..., :n_times]
