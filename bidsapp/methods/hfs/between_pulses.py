"""What lies between the pulses: the time-domain response, and the calibrated test."""

import numpy as np
from scipy import special

from bidsapp.core.arrays import Floats, Samples
from bidsapp.methods.hfs.comb import harmonics_hz
from bidsapp.methods.hfs.parameters import HfsParameters
from bidsapp.methods.hfs.timing import Rhythm

_LEAD_S = 0.001
_LEAST_GAP_SAMPLES = 3
_RINGING_SAMPLES = 5
_N_NEIGHBOURS = 6
_LEAK_OF_ODD_LINES = 0.05
_MAINS_GROWTH = 1.3


def pulse_average(
    data_uv: Samples, rate_hz: float, rhythm: Rhythm, parameters: HfsParameters
) -> Samples | None:
    """One period from the pulse, averaged over as many pulses of either sign; NaN where blanked."""
    period_s = 1 / rhythm.frequency_hz
    first = int(np.ceil(parameters.margin_s / period_s))
    pulses_s = rhythm.start_s + period_s * (
        first + np.arange(int(parameters.window_s / period_s) // 2 * 2)
    )
    times_s = np.arange(round(period_s * rate_hz)) / rate_hz
    gap = (times_s >= parameters.blank_ms / 1000 - _LEAD_S) & (
        times_s <= period_s - _LEAD_S - 1 / rate_hz
    )
    if gap.sum() < _LEAST_GAP_SAMPLES:
        return None
    at, share = np.divmod((pulses_s[:, None] + times_s[gap]) * rate_hz, 1)
    at = at.astype(int)
    gap_uv = (data_uv[:, at] * (1 - share) + data_uv[:, at + 1] * share).mean(axis=1)
    mean_uv = np.full((len(data_uv), times_s.size), np.nan, dtype=np.float32)
    mean_uv[:, gap] = gap_uv - gap_uv.mean(axis=1, keepdims=True)
    return mean_uv


def line_p_values(
    data_uv: Samples,
    rate_hz: float,
    rhythm: Rhythm,
    mains_hz: float | None,
    parameters: HfsParameters,
) -> Floats | None:
    """Test the comb's lines against their spectral neighbours; None if pulses leave no gap.

    The pulses are first interpolated away. Their jitter, aliases and asymmetry go with them.
    """
    length, margin = round(parameters.window_s * rate_hz), round(parameters.margin_s * rate_hz)
    onset = round(rhythm.start_s * rate_hz)
    samples = onset + margin + np.arange(length)
    lead_s = max(1.5 * _LEAD_S, 2 / rate_hz)
    since_s = (samples / rate_hz - rhythm.start_s + lead_s) % (1 / rhythm.frequency_hz) - lead_s
    clear = since_s > max(
        parameters.blank_ms / 1000 - _LEAD_S, 2 * _LEAD_S + _RINGING_SAMPLES / rate_hz
    )
    if clear.mean() * rate_hz / rhythm.frequency_hz < _LEAST_GAP_SAMPLES:
        return None

    def bridged(window_uv: Samples) -> Floats:
        rows = np.array([np.interp(samples, samples[clear], row[clear]) for row in window_uv])
        return (rows - rows.mean(axis=1, keepdims=True)) * np.hanning(length)

    def sizes(tapered_uv: Floats, frequencies_hz: Floats) -> Floats:
        waves = np.exp(-2j * np.pi * np.outer(np.arange(length) / rate_hz, frequencies_hz))
        return np.abs(tapered_uv @ waves)

    during_uv = bridged(data_uv[:, samples])
    before_uv = bridged(data_uv[:, samples - length - 2 * margin])
    # A Hann window makes bins two apart nearly independent, and spreads a line over two.
    step_hz = 2 / parameters.window_s
    offsets_hz = step_hz * np.arange(1, _N_NEIGHBOURS + 1)
    offsets_hz = offsets_hz[offsets_hz < rhythm.frequency_hz / 2 - step_hz]
    mains_lines_hz = np.outer([mains_hz] if mains_hz else [50, 60], np.arange(1, 41)).ravel()
    p_values = []
    for line_hz in harmonics_hz(rhythm, rate_hz, parameters):
        around_hz = line_hz + np.concatenate([-offsets_hz, offsets_hz])
        around_hz = around_hz[
            np.abs(around_hz[:, None] - mains_lines_hz).min(axis=1) >= 0.9 * step_hz
        ]
        line, *odd = sizes(during_uv, line_hz + rhythm.frequency_hz * np.array([0, -0.5, 0.5])).T
        # The two polarities' tails never cancel exactly.
        line = line - _LEAK_OF_ODD_LINES * np.mean(odd, axis=0)
        if (
            np.abs(rhythm.frequency_hz - mains_lines_hz).min() < step_hz
            or np.abs(line_hz - mains_lines_hz).min() < step_hz
        ):
            line -= _MAINS_GROWTH * sizes(before_uv, np.array([line_hz]))[:, 0]
        if around_hz.size:
            noise = np.maximum(np.square(sizes(during_uv, around_hz)).mean(axis=1), 1e-24)
            p_values.append(special.fdtrc(2, 2 * around_hz.size, line.clip(min=0) ** 2 / noise))
    if not p_values:
        return None
    return special.chdtrc(2 * len(p_values), -2 * np.log(np.maximum(p_values, 1e-300)).sum(axis=0))
