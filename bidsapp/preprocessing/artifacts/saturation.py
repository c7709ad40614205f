"""Where an amplifier was at its limit. Our own rules, tried on models in benchmarks/clinic.py."""

import numpy as np

from bidsapp.core.arrays import Mask, Samples

_LEAST_RAIL_UV = 300.0  # Under it, a coarse quantiser's steps repeat by chance.
_LEAST_PLATEAU_UV = 700.0  # The narrowest range in use for iEEG is 800 uV.
# Depths under the extreme, as shares of it. A high-pass filter makes a plateau droop.
_DEPTHS = np.geomspace(0.02, 0.32, 9)
# The time within a depth over that within twice the depth: 0.5 for a decay, 0.71 for a wave's top.
_LEAST_FLATNESS = 0.88


def at_rail(data_uv: Samples, n_samples: int) -> Mask:
    """Where a trial of ``(trials, channels, times)`` is so often at its channel's far extreme."""
    flagged = np.zeros(data_uv.shape, dtype=bool)
    for extreme in (np.max, np.min):
        extremes = extreme(data_uv, axis=-1)
        rails = extreme(extremes, axis=0)
        trials, channels = np.nonzero((extremes == rails) & (np.abs(rails) >= _LEAST_RAIL_UV))
        is_there = data_uv[trials, channels] == rails[channels, None]
        flagged[trials, channels] |= is_there & (is_there.sum(axis=-1, keepdims=True) >= n_samples)
    return flagged


def saturated(response_uv: Samples, rate_hz: float, least_s: float) -> Mask:
    """``(trials, channels)``: where a trial sits at a far extreme of its channel for `least_s`."""
    return np.any(at_rail(response_uv, max(round(least_s * rate_hz), 4)), axis=-1)


def has_plateau(after_uv: Samples, rate_hz: float, least_s: float) -> Mask:
    """Which of ``(channels, times)`` averages, from their baseline, are flat at a far extreme.

    A later filter or a new reference leaves no two samples of a clipped stretch equal.
    """
    found = np.abs(after_uv).max(axis=1, initial=0) >= _LEAST_PLATEAU_UV
    # Time between the samples counts too, or a few samples of a sharp peak would look flat.
    places = np.arange(0, after_uv.shape[1] - 1, 0.25)
    for channel in np.flatnonzero(found):
        own_uv = np.interp(places, np.arange(after_uv.shape[1]), after_uv[channel])
        depths = np.sort(1 - own_uv / own_uv[np.abs(own_uv).argmax()])
        within, beyond = depths.searchsorted([_DEPTHS, 2 * _DEPTHS])
        is_long = within >= 4 * max(least_s * rate_hz, 3)
        found[channel] = (is_long & (within >= _LEAST_FLATNESS * beyond)).any()
    return found
