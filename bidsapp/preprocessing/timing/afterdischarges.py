"""Rhythmic discharges, far larger than the background, that outlast a train.

Our own rule. Its levels were set to find none in real, spiking sEEG (benchmarks/trains.py).
"""

import numpy as np

from bidsapp.core.arrays import Floats, Samples
from bidsapp.preprocessing.filters import band_pass, without_mains

SETTLING_S = 0.1
"""After the last pulse, the amplifier and the response to that pulse get this long."""
SHORTEST_S = 0.8  # A few spikes in a row are no discharge.
# Large slow waves, and the spikes that ride on them.
_LEAST_UV_BY_BAND_HZ = {(3.0, 45.0): 130.0, (15.0, 45.0): 70.0}
_LEAST_SD, _OVER_EARLIER_PEAKS = 7.0, 1.3  # Both of the signal before the train.
_LEAST_PEAKS, _INTERVALS_S, _LATEST_START_S = 5, (0.04, 0.7), 1.5  # A rhythm of 1.4 to 25 Hz.
_MOST_IRREGULARITY = 0.3  # The median change from one interval to the next, as a log ratio.
_EDGE_S = 0.06  # Where the filters ring.


def discharge_ends_s(
    after_uv: Samples, before_uv: Samples, rate_hz: float, mains_hz: float | None
) -> Floats:
    """For each channel, the time of its afterdischarge's last peak in `after_uv`; NaN for none."""
    from scipy.signal import find_peaks

    ends_s, edge = np.full(len(after_uv), np.nan), round(_EDGE_S * rate_hz)
    after_uv, before_uv = (without_mains(uv, rate_hz, mains_hz) for uv in (after_uv, before_uv))
    for band_hz, least_uv in _LEAST_UV_BY_BAND_HZ.items():
        later_uv, earlier_uv = (
            band_pass(uv, rate_hz, band_hz, (2, 4)) for uv in (after_uv, before_uv)
        )
        sizes_uv = np.abs(earlier_uv[:, edge:-edge])
        levels_uv = np.maximum(
            _LEAST_SD * 1.4826 * np.median(sizes_uv, axis=1),
            _OVER_EARLIER_PEAKS * np.quantile(sizes_uv, 0.995, axis=1),
        ).clip(min=least_uv)
        for channel in np.flatnonzero(np.abs(later_uv).max(axis=1) > levels_uv):
            for signed_uv in (later_uv[channel], -later_uv[channel]):
                peaks = find_peaks(
                    signed_uv, levels_uv[channel], distance=max(_INTERVALS_S[0] * rate_hz, 1)
                )[0]
                ends_s[channel] = np.fmax(ends_s[channel], _end_of_rhythm_s(peaks / rate_hz))
    return ends_s


def _end_of_rhythm_s(peaks_s: Floats) -> float:
    for run_s in np.split(peaks_s, np.flatnonzero(np.diff(peaks_s) > _INTERVALS_S[1]) + 1):
        if (
            run_s.size >= _LEAST_PEAKS
            and run_s[0] <= _LATEST_START_S
            and np.ptp(run_s) >= SHORTEST_S
        ):
            intervals_s = np.diff(run_s)
            # A discharge slows as it goes, so each interval is held against the next.
            if np.median(np.abs(np.log(intervals_s[1:] / intervals_s[:-1]))) <= _MOST_IRREGULARITY:
                return float(run_s[-1])
    return np.nan
