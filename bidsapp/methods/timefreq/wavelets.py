"""Morlet wavelets, with cycles that rise as those of van Blooijs et al. do in EEGLAB."""

from collections.abc import Iterator

import numpy as np
from scipy import fft

from bidsapp.core.arrays import Floats, Samples
from bidsapp.methods.steps.induced import Analytic

LOWEST_HZ, STEP_OCTAVES = 4.0, 1 / 3  # A step is about a wavelet's width.
_HIGHEST_HZ, _SHARE_OF_RATE = 520.0, 0.4  # The end of fast ripples; and of a recorder's filter.
_SPAN_S, _N_POINTS = 2.5, 250  # It holds a trial, and at usual rates has small prime factors.
_REACH = 3.0  # In deviations, past which a wavelet has 0.001% of its energy.
_BAND = 5.0  # The same in frequency. A steep spectrum needs more.


def frequencies_hz(rate_hz: float) -> Floats:
    octaves = np.log2(min(_HIGHEST_HZ, _SHARE_OF_RATE * rate_hz) / LOWEST_HZ)
    return LOWEST_HZ * 2 ** (np.arange(int(octaves / STEP_OCTAVES + 1e-9) + 1) * STEP_OCTAVES)


def n_cycles(frequency_hz: Floats | float) -> Floats:
    return np.asarray(3 * (frequency_hz / LOWEST_HZ) ** 0.2)


def reach_s(frequency_hz: float) -> float:
    return float(_REACH * n_cycles(frequency_hz) / (2 * np.pi * frequency_hz))


def point_times_s(rate_hz: float) -> Floats:
    """About every 10 ms, with one on the pulse."""
    step_s = round(_SPAN_S * rate_hz) / rate_hz / _N_POINTS
    return (np.arange(_N_POINTS) - _N_POINTS // 2) * step_s


def transforms(data_uv: Samples, onset: int, rate_hz: float) -> Iterator[Analytic]:
    """Of ``(..., times)``, at each of the `frequencies_hz` and on the `point_times_s`."""
    n_fft, n_times = round(_SPAN_S * rate_hz), data_uv.shape[-1]
    padded_uv = np.zeros((*data_uv.shape[:-1], n_fft), np.float32)
    # Without the line between its ends, a trial meets the padding with no step.
    ramp = np.linspace(0, 1, n_times, dtype=np.float32)
    padded_uv[..., :n_times] = data_uv
    padded_uv[..., :n_times] -= data_uv[..., [0, -1]] @ np.array([1 - ramp, ramp])
    spectrum, bins_hz = fft.rfft(padded_uv, overwrite_x=True), fft.rfftfreq(n_fft, 1 / rate_hz)
    shift = np.exp(2j * np.pi * bins_hz * (onset / rate_hz + point_times_s(rate_hz)[0]))
    for centre_hz in frequencies_hz(rate_hz):
        width_hz = centre_hz / n_cycles(centre_hz)
        gain = np.exp(-0.5 * ((bins_hz - centre_hz) / width_hz) ** 2)
        gain -= gain[0] * np.exp(-0.5 * (bins_hz / width_hz) ** 2)  # For a mean of zero.
        weights = (2 * gain * shift * _N_POINTS / n_fft).astype(np.complex64)
        stop = bins_hz.searchsorted(centre_hz + _BAND * width_hz)
        # Folding the spectrum gives the full transform's values at the points alone.
        folded = np.zeros((*data_uv.shape[:-1], _N_POINTS), np.complex64)
        for first in range(0, stop, _N_POINTS):
            part = slice(first, min(first + _N_POINTS, stop))
            folded[..., : part.stop - first] += spectrum[..., part] * weights[part]
        yield fft.ifft(folded, overwrite_x=True)
