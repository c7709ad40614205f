"""The time-domain response of Barborica et al. 2022: the average between the pulses."""

import numpy as np

from bidsapp.core.arrays import Floats, Mask, Samples
from bidsapp.methods.hfs.parameters import HfsParameters
from bidsapp.methods.hfs.timing import Rhythm

_LEAD_S = 0.001  # The blank starts this long before the pulse.
_LEAST_GAP_SAMPLES = 3  # Fewer have no shape about their mean.


def measured_pulses_s(
    n_times: int, rate_hz: float, rhythm: Rhythm, parameters: HfsParameters
) -> Floats:
    """An even number of them, in the window."""
    period_s = 1 / rhythm.frequency_hz
    first = 0 if rhythm.burst_hz else int(np.ceil(parameters.margin_s / period_s))
    pulses_s = rhythm.pulses_s[first:][: int(parameters.window_s / period_s)]
    pulses_s = pulses_s[(pulses_s + period_s) * rate_hz < n_times - 2]
    return pulses_s[: pulses_s.size // 2 * 2]


def after_pulses(data_uv: Samples, rate_hz: float, pulses_s: Floats, times_s: Floats) -> Floats:
    """``(channels, pulses, times)``, between the samples."""
    at, share = np.divmod((pulses_s[:, None] + times_s) * rate_hz, 1)
    at = at.astype(int)
    return data_uv[:, at] * (1 - share) + data_uv[:, at + 1] * share


def gap_of(times_s: Floats, rate_hz: float, rhythm: Rhythm, parameters: HfsParameters) -> Mask:
    """Which times of a period are not blanked."""
    last_s = 1 / rhythm.frequency_hz - _LEAD_S - 1 / rate_hz
    return (times_s >= parameters.blank_ms / 1000 - _LEAD_S) & (times_s <= last_s)


def pulse_average(
    data_uv: Samples, rate_hz: float, rhythm: Rhythm, parameters: HfsParameters
) -> Samples | None:
    """One period from the pulse, averaged over as many pulses of either sign; NaN where blanked."""
    period_s = 1 / rhythm.frequency_hz
    pulses_s = measured_pulses_s(data_uv.shape[1], rate_hz, rhythm, parameters)
    times_s = np.arange(round(period_s * rate_hz)) / rate_hz
    gap = gap_of(times_s, rate_hz, rhythm, parameters)
    if gap.sum() < _LEAST_GAP_SAMPLES or not pulses_s.size:
        return None
    gap_uv = after_pulses(data_uv, rate_hz, pulses_s, times_s[gap]).mean(axis=1)
    mean_uv = np.full((len(data_uv), times_s.size), np.nan, dtype=np.float32)
    mean_uv[:, gap] = gap_uv - gap_uv.mean(axis=1, keepdims=True)
    return mean_uv
