"""What a report shows of a train (Barborica et al. 2022, Fig. 4d-h). No number rests on it."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from bidsapp.core.arrays import Samples
from bidsapp.methods.hfs.between_pulses import after_pulses, gap_of, measured_pulses_s
from bidsapp.methods.hfs.parameters import HfsParameters
from bidsapp.methods.hfs.timing import Rhythm
from bidsapp.methods.interface.method import Trace

_MOST_ROWS, _MOST_POINTS = 30, 60
_PIECE_S, _HIGHEST_HZ = 0.25, 240.0  # A piece parts the artifact's lines from the response's.
_AROUND_S = 1.0


def pulse_traces(
    names: tuple[str, ...],
    data_uv: Samples,
    rate_hz: float,
    rhythm: Rhythm,
    parameters: HfsParameters,
) -> dict[str, Trace]:
    period_s, n_times = 1 / rhythm.frequency_hz, data_uv.shape[1]
    step_s = np.ceil(period_s * rate_hz / _MOST_POINTS) / rate_hz
    times_s, x_ms = np.arange(0, period_s, step_s), (0.0, 1000 * step_s)
    traces, gap = (
        _spectrogram(names, data_uv, rate_hz, rhythm),
        gap_of(times_s, rate_hz, rhythm, parameters),
    )
    pulses_s = measured_pulses_s(n_times, rate_hz, rhythm, parameters)
    if rhythm.alternating and pulses_s.size and times_s.size > 1:
        each_uv = after_pulses(data_uv, rate_hz, pulses_s, times_s)
        both_uv = np.stack([each_uv[:, side::2].mean(axis=1) for side in (0, 1)], axis=1)
        traces["polarities"] = Trace(
            names, both_uv - both_uv.mean(axis=(1, 2), keepdims=True), x_ms
        )
    pulses_s = rhythm.pulses_s[(rhythm.pulses_s + period_s) * rate_hz < n_times - 2]
    # A row holds as many pulses of either polarity.
    in_row = 2 * int(np.ceil(pulses_s.size / 2 / _MOST_ROWS))
    if gap.sum() > 2 and pulses_s.size >= 2:
        whole_s = pulses_s[: pulses_s.size // in_row * in_row]
        rows_uv = after_pulses(data_uv, rate_hz, whole_s, times_s[gap])
        rows_uv = rows_uv.reshape(len(names), -1, in_row, gap.sum()).mean(axis=2)
        rows_uv -= rows_uv.mean(axis=2, keepdims=True)
        x_ms = 1000 * times_s[gap][0], 1000 * step_s
        traces["trials"] = Trace(names, rows_uv, x_ms, ((in_row + 1) / 2, in_row))
    return traces


def _spectrogram(
    names: tuple[str, ...], data_uv: Samples, rate_hz: float, rhythm: Rhythm
) -> dict[str, Trace]:
    """In dB over the time before the train, of which it needs two pieces."""
    length, start = round(_PIECE_S * rate_hz), round(rhythm.pulses_s[0] * rate_hz)
    n_before = min(start, round(_AROUND_S * rate_hz)) // length
    if n_before < 2:
        return {}
    stop = round((rhythm.pulses_s[-1] + _AROUND_S) * rate_hz)
    pieces_uv = sliding_window_view(data_uv[:, start - n_before * length : stop], length, axis=1)
    pieces_uv = pieces_uv[:, ::length] - pieces_uv[:, ::length].mean(axis=2, keepdims=True)
    step_hz = rate_hz / length
    spectra = fft.rfft(pieces_uv * np.hanning(length).astype(np.float32))
    power = np.square(np.abs(spectra[..., 1 : int(_HIGHEST_HZ / step_hz) + 1])).mT + 1e-9
    change_db = 10 * np.log10(power / power[..., :n_before].mean(axis=2, keepdims=True))
    x_ms = 1000 * (0.5 - n_before) * length / rate_hz, 1000 * length / rate_hz
    return {"map": Trace(names, change_db.clip(min=0), x_ms, (step_hz, step_hz))}
