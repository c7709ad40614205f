"""Where an amplifier was at its limit. Our own rules, tried on models in benchmarks/clinic.py."""

import numpy as np

from bidsapp.core.arrays import Floats, Mask, Samples

_LEAST_RAIL_UV = 300.0  # Under it, a coarse quantiser's steps repeat by chance.
LEAST_PLATEAU_UV = 700.0  # The narrowest range in use for iEEG is 800 uV.
_HIGH_PASSES_HZ = (0, 0.5, 1, 1.6)  # Usual in clinics. Each makes a plateau droop, and is undone.
# Depths under the extreme, as shares of it.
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


def has_plateau(after_uv: Floats, rate_hz: float, least_s: float) -> bool:
    """Whether a trace, from its baseline and from the pulse's end, is flat at its extreme.

    A later filter or a new reference leaves no two samples of a clipped stretch equal.
    """
    # Time between the samples counts too, or a few samples of a sharp peak would look flat.
    own_uv = np.interp(np.arange(0, after_uv.size - 1, 0.25), np.arange(after_uv.size), after_uv)
    for corner_hz in _HIGH_PASSES_HZ:
        before_uv = own_uv + 2 * np.pi * corner_hz * own_uv.cumsum() / (4 * rate_hz)
        depths = 1 - before_uv / before_uv[np.abs(before_uv).argmax()]
        within, beyond = np.sort(depths).searchsorted([_DEPTHS, 2 * _DEPTHS])
        is_flat = within >= np.maximum(4 * max(least_s * rate_hz, 3), _LEAST_FLATNESS * beyond)
        # Undoing a filter that was never there flattens a decay for good, or a wave's late flank.
        if corner_hz:
            is_flat &= (depths[0] < _DEPTHS) & (beyond < depths.size / 2)
        if is_flat.any():
            return True
    return False
