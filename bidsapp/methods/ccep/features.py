"""The first significant component of z-scored averages (Trebaul et al. 2018, Fig. 1)."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from bidsapp.core.arrays import Floats, Indices, Mask


def first_component(
    z: Floats, rate_hz: float, threshold: float, bridge_z: float, bridge_ms: float
) -> dict[str, Floats]:
    """Features for each row of `z`, which starts at the pulse; NaN where nothing crosses.

    ``peak_index`` is the sample of the peak, and -1 where nothing crosses.
    """
    found, onset, signed, started, peak = _first_peak(z, threshold)
    rows, samples = np.arange(len(signed)), np.arange(z.shape[1], dtype=np.int32)
    above = (signed >= threshold) & started
    recently_above = above.copy()
    for lag in range(1, np.searchsorted(samples * 1000 / rate_hz, bridge_ms)):
        recently_above[:, lag:] |= above[:, :-lag]
    ended = started & ~above & ((signed <= bridge_z) | ~recently_above)
    stop = np.where(ended.any(axis=1), ended.argmax(axis=1), samples.size).astype(np.int32)
    end = samples[-1] - (above & (samples < stop[:, None]))[:, ::-1].argmax(axis=1).astype(np.int32)
    inside = started & (samples <= end[:, None])
    features = {
        "onset_latency_ms": 1000 * onset / rate_hz,
        "peak_latency_ms": np.maximum(peak_time_ms(signed, peak, rate_hz), 1000 * onset / rate_hz),
        "duration_ms": 1000 * (end - onset + 1) / rate_hz,
        "amplitude_z": signed[rows, peak],
        "integral_z_ms": 1000 / rate_hz * (signed * inside).sum(axis=1),
    }
    spread = {name: _for_all_rows(values, found, np.nan) for name, values in features.items()}
    return {**spread, "peak_index": _for_all_rows(peak, found, -1)}


def first_peak_ms(z: Floats, rate_hz: float, threshold: float) -> Floats:
    """``peak_latency_ms`` of `first_component`, for less work."""
    found, onset, signed, _, peak = _first_peak(z, threshold)
    peaks_ms = np.maximum(peak_time_ms(signed, peak, rate_hz), 1000 * onset / rate_hz)
    return _for_all_rows(peaks_ms, found, np.nan)


def _first_peak(z: Floats, threshold: float) -> tuple[Any, ...]:
    """Which rows cross; and for those the onset, z signed to rise there, its samples from then
    on, and the peak."""
    crossed = np.abs(z) >= threshold
    found = np.any(crossed, axis=1)
    z, onset = z[found], crossed[found].argmax(axis=1)
    # Following one sign ends a component where it swings over between two samples.
    signed = z * np.sign(z[np.arange(len(z)), onset])[:, None]
    started = np.arange(z.shape[1], dtype=np.int32) >= onset.astype(np.int32)[:, None]
    falling = started.copy()
    falling[:, :-1] &= signed[:, 1:] < signed[:, :-1]
    return found, onset, signed, started, falling.argmax(axis=1)


def _for_all_rows(values: NDArray[Any], found: Mask, missing: float) -> NDArray[Any]:
    full = np.full(found.shape, missing)
    full[found] = values
    return full


def peak_time_ms(values: Floats, peak: Indices, rate_hz: float) -> Floats:
    """The vertex of the parabola through each row's peak and its two neighbours."""
    inner = peak.clip(1, values.shape[1] - 2)
    before, at, after = (values[np.arange(len(values)), inner + step] for step in (-1, 0, 1))
    curvature = before - 2 * at + after
    shift = np.zeros(len(values))
    np.divide(before - after, 2 * curvature, out=shift, where=(curvature < 0) & (inner == peak))
    return 1000 * (peak + shift.clip(-0.5, 0.5)) / rate_hz
