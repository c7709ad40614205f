"""How long the artifact lasts, and where the amplifier saturates."""

import numpy as np

from bidsapp.core.arrays import Mask, Samples
from bidsapp.core.signals import Trials
from bidsapp.preprocessing.pulses import sharpness

_BASELINE_S = 0.06
_MARGIN_S = 0.001
# High enough for the channels near the site, low enough to leave out the sharpest responses.
_CHANNEL_PERCENTILE = 75
_LEAST_RAIL_UV = 300.0


def measure_extent(trials: Trials, width_s: float, max_ringing_s: float) -> tuple[int, int]:
    """The first and last sample, from the onset, at which the signal is sharper than before.

    It covers at least the pulse and a millisecond either side.
    """
    rate_hz = trials.sampling_rate_hz
    first, last = -round(_MARGIN_S * rate_hz), round((width_s + _MARGIN_S) * rate_hz)
    earliest, latest = -int(max_ringing_s * rate_hz), int((width_s + max_ringing_s) * rate_hz)
    n_before = min(round(_BASELINE_S * rate_hz) - earliest + 2, trials.onset_index)
    window = trials.data_uv[..., trials.onset_index - n_before : trials.onset_index + latest + 3]
    n_baseline = n_before + earliest
    if n_baseline <= 2:
        return first, last
    # Ringing shows in each trial; a smooth decay shows in the slope of their mean.
    ringing = np.sqrt(np.square(sharpness(window)).mean(axis=0))
    mean_uv = window.mean(axis=0)
    slope = np.abs(np.diff(mean_uv, prepend=mean_uv[:, :1]))
    above = _raised(ringing, n_baseline, 3.0) | _raised(slope, n_baseline, 8.0)
    offsets = np.flatnonzero(above[n_baseline:]) + earliest
    if not offsets.size:
        return first, last
    # A second difference stays high for two samples after the signal has settled.
    return min(first, int(offsets[0]) - 1), max(last, min(int(offsets[-1]) - 2, latest))


def _raised(values: Samples, n_baseline: int, times_baseline: float) -> Mask:
    baseline = np.maximum(np.median(values[:, 2:n_baseline], axis=1, keepdims=True), 1e-6)
    return np.percentile(values / baseline, _CHANNEL_PERCENTILE, axis=0) > times_baseline


def saturated(response_uv: Samples, rate_hz: float, least_s: float) -> Mask:
    """``(trials, channels)``: where a trial sits at a far extreme of its channel for `least_s`."""
    least = max(round(least_s * rate_hz), 4)
    highs, lows = response_uv.max(axis=-1), response_uv.min(axis=-1)
    flagged = np.zeros(highs.shape, dtype=bool)
    for extremes, rails in ((highs, highs.max(axis=0)), (lows, lows.min(axis=0))):
        for channel in np.flatnonzero(np.abs(rails) >= _LEAST_RAIL_UV):
            at_rail = extremes[:, channel] == rails[channel]
            counts = (response_uv[at_rail, channel] == rails[channel]).sum(axis=-1)
            flagged[at_rail, channel] |= counts >= least
    return flagged
