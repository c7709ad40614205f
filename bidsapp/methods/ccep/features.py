"""The first significant component of z-scored averages (Trebaul et al. 2018, Fig. 1)."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating]


def first_component(
    z: Floats, rate_hz: float, threshold: float, bridge_z: float, bridge_ms: float
) -> dict[str, Floats]:
    """Features for each row of `z`, which starts at the pulse; NaN where nothing crosses.

    ``peak_index`` is the sample of the peak, and -1 where nothing crosses.
    """
    rows, samples = np.arange(len(z)), np.arange(z.shape[1])
    crossed = np.abs(z) >= threshold
    onset = crossed.argmax(axis=1)
    # Following one sign ends a component where it swings over between two samples.
    signed = z * np.sign(z[rows, onset])[:, None]
    started = samples >= onset[:, None]
    above = (signed >= threshold) & started
    last_above = np.maximum.accumulate(np.where(above, samples, -1), axis=1)
    too_long = (samples - last_above) * 1000 / rate_hz >= bridge_ms
    ended = started & ~above & ((signed <= bridge_z) | too_long)
    end = last_above[rows, np.where(ended.any(axis=1), ended.argmax(axis=1), -1)]
    falling = np.diff(signed, append=-np.inf) < 0
    peak = (falling & started).argmax(axis=1)
    features = {
        "onset_latency_ms": 1000 * onset / rate_hz,
        "peak_latency_ms": peak_time_ms(signed, peak, rate_hz),
        "duration_ms": 1000 * (end - onset + 1) / rate_hz,
        "amplitude_z": signed[rows, peak],
        "integral_z_ms": 1000
        / rate_hz
        * signed.sum(axis=1, where=started & (samples <= end[:, None])),
    }
    found = crossed.any(axis=1)
    features["peak_latency_ms"] = np.maximum(features["peak_latency_ms"], 1000 * onset / rate_hz)
    masked = {name: np.where(found, values, np.nan) for name, values in features.items()}
    return {**masked, "peak_index": np.where(found, peak, -1)}


def peak_time_ms(values: Floats, peak: NDArray[np.integer], rate_hz: float) -> Floats:
    """The vertex of the parabola through each row's peak and its two neighbours."""
    inner = peak.clip(1, values.shape[1] - 2)
    before, at, after = (values[np.arange(len(values)), inner + step] for step in (-1, 0, 1))
    curvature = before - 2 * at + after
    shift = np.zeros(len(values))
    np.divide(before - after, 2 * curvature, out=shift, where=(curvature < 0) & (inner == peak))
    return 1000 * (peak + shift.clip(-0.5, 0.5)) / rate_hz
