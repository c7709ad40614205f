"""What a recorder does around each pulse on most channels at once: holding, and switching relays.

Both functions take ``(trials, channels, times)`` of which the first third is undisturbed, and mark
times. Our own rules, measured on models in benchmarks/clinic.py.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bidsapp.core.arrays import Floats, Mask, Samples, row_medians

REACH_S = 0.025  # How far from the pulse either is sought. Stimulators blank for up to 20 ms.
_LAG_S = 0.002  # Over this, the background moves well beyond an amplifier's own noise.
_HELD_SHARE = 0.4  # Of the background's movement. Chance does not take most channels under it.
_LEAST_RATIO, _LEAST_GROWTH = 8.0, 1.8  # Of a transient: to the background, and to what preceded.
_LEAST_SHARE = 0.15  # Of the largest transient, over a filter's ringing before the pulse.
# Turn over range, as in `transients`: a filtered step has more, and a wave less.
_LEAST_TURN = 0.35


def held_times(around_uv: Samples, rate_hz: float) -> Mask:
    lag = max(round(_LAG_S * rate_hz), 1)
    is_still = _over_background(_rms(around_uv[..., lag:] - around_uv[..., :-lag])) < _HELD_SHARE
    is_still = is_still[1:] & is_still[:-1]
    return np.convolve(is_still, np.ones(lag + 2)) > 0


def transient_times(around_uv: Samples, rate_hz: float) -> Mask:
    found = _sudden_turns(around_uv, rate_hz)
    # Ringing can be as sharp as a relay, but is gone at half the rate.
    if rate_hz * _LAG_S > 3:
        halved_uv = around_uv[..., :-2:2] + 2 * around_uv[..., 1:-1:2] + around_uv[..., 2::2]
        found[:-2:2] |= _sudden_turns(halved_uv, rate_hz / 2)
    return found


def _sudden_turns(around_uv: Samples, rate_hz: float) -> Mask:
    """Where a sudden turn begins. Ringing has none: it only grows up to a pulse, and then fades."""
    length = max(round(_LAG_S * rate_hz), 2)
    turns_uv = _rms(np.diff(around_uv, 2))
    ratios = np.append([0, 0], _over_background(turns_uv))
    earlier = sliding_window_view(np.append(np.ones(length + 2), ratios[:-3]), length).max(axis=1)
    found = (ratios > _LEAST_RATIO) & (ratios > _LEAST_GROWTH * earlier)
    for at in np.flatnonzero(found):
        later = ratios[at + 2 : at + 3 + length]
        if not later.size or later.max() > ratios[at : at + 2].max():
            found[at] = False
            continue
        ranges_uv = _rms(np.ptp(around_uv[..., max(at - 3 * length, 0) : at + 2 * length], axis=-1))
        largest_uv = turns_uv[:, at - 2 : at + 1].max(axis=1)
        found[at] = np.median(largest_uv / np.maximum(ranges_uv, 1e-9)) > _LEAST_TURN
    return found & ~np.roll(found, 1)


def begins_at(around_uv: Samples, rate_hz: float, first: int, last: int) -> bool:
    """Whether a hold, or a transient of the same order as the largest, begins in these samples."""
    held = held_times(around_uv, rate_hz)
    ratios = _over_background(_rms(np.diff(around_uv, 2)))
    if held.any():
        return bool(first <= held.argmax() <= last)
    is_large = ratios > max(_LEAST_RATIO, _LEAST_SHARE * ratios.max())
    return bool(is_large.any() and first <= is_large.argmax() + 1 <= last)


def _rms(values_uv: Samples) -> Floats:
    return np.sqrt(np.square(values_uv).mean(axis=0))


def _over_background(sizes_uv: Floats) -> Floats:
    """The median channel's, at each time. A flat channel has no say."""
    usual_uv = row_medians(sizes_uv[:, : sizes_uv.shape[1] // 3])
    if not (alive := usual_uv > 0).any():
        return np.ones(sizes_uv.shape[1])
    return row_medians((sizes_uv[alive] / usual_uv[alive, None]).T)
