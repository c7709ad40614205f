"""The frequency-domain analysis of Barborica et al. 2022."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from bidsapp.core.arrays import Floats, Samples
from bidsapp.methods.hfs.parameters import HfsParameters
from bidsapp.methods.hfs.timing import Rhythm
from bidsapp.methods.interface.method import Trace

SHORTEST_WINDOW_S = 0.7  # Six pieces, for the paper's rank-sum test.
_LEAST_TAPER_S = 0.1  # Keeps the artifact's lines out of the teeth.


def harmonics_hz(rhythm: Rhythm, rate_hz: float, parameters: HfsParameters) -> Floats:
    lines_hz = rhythm.frequency_hz * np.arange(1.0, parameters.n_harmonics + 1)
    return lines_hz[lines_hz + parameters.band_hz / 2 < rate_hz / 2]


def has_baseline(rhythm: Rhythm, rate_hz: float, parameters: HfsParameters) -> bool:
    return rhythm.start_s >= 2 * parameters.margin_s + parameters.window_s + 2 / rate_hz


def fitted_windows(rhythm: Rhythm, rate_hz: float, parameters: HfsParameters) -> HfsParameters:
    """With a shorter margin and window, where the train or the time before it is too short."""
    if rhythm.duration_s >= parameters.margin_s + parameters.window_s + _LEAST_TAPER_S:
        margin_s, window_s = parameters.margin_s, parameters.window_s
    else:
        margin_s = min(parameters.margin_s, max(rhythm.duration_s / 8, 0.05))
        window_s = min(parameters.window_s, rhythm.duration_s - 2 * margin_s)
    if (room_s := rhythm.start_s - 2 * margin_s - 3 / rate_hz) >= SHORTEST_WINDOW_S:
        window_s = min(window_s, room_s)
    return parameters.model_copy(update={"margin_s": margin_s, "window_s": window_s})


def comb_columns(
    data_uv: Samples, rate_hz: float, rhythm: Rhythm, parameters: HfsParameters
) -> dict[str, NDArray]:
    from scipy.stats import ranksums

    lines_hz = harmonics_hz(rhythm, rate_hz, parameters)
    onset = round(rhythm.start_s * rate_hz)
    margin, length = round(parameters.margin_s * rate_hz), round(parameters.window_s * rate_hz)
    trailing = min(margin, int(rhythm.duration_s * rate_hz) - margin - length)
    # Each window is filtered with its own margins only, so the train cannot ring into the baseline.
    during_uv = data_uv[:, onset : onset + margin + length + trailing]
    # The last 20 ms stay out in case the first pulse is a little early.
    before_uv = data_uv[:, onset - 2 * margin - length : onset - round(0.02 * rate_hz)]
    if not (compared := has_baseline(rhythm, rate_hz, parameters)):
        before_uv = during_uv
    aliases_hz = _aliases_hz(rhythm, rate_hz, lines_hz, parameters)
    during, before = (
        _spectrum(_without(part_uv, rate_hz, aliases_hz, lines_hz), margin, length)
        for part_uv in (during_uv, before_uv)
    )
    window = slice(margin, margin + length)
    frequencies_hz = np.fft.fftfreq(during.shape[1], 1 / rate_hz)
    teeth = np.abs(frequencies_hz[:, None] - lines_hz) <= parameters.band_hz / 2
    response_uv, baseline_uv = (
        2 * np.fft.ifft(spectrum * teeth.any(axis=1))[:, window].real
        for spectrum in (during, before)
    )
    piece = int(parameters.piece_s * rate_hz)
    response_pieces, baseline_pieces = (
        _rms(sliding_window_view(part, piece, axis=1)[:, :: piece // 2])
        for part in (response_uv, baseline_uv)
    )
    rise_uv = response_pieces.mean(axis=1) - baseline_pieces.mean(axis=1)
    z = rise_uv / np.maximum(baseline_pieces.std(axis=1, ddof=1), 1e-12)
    swapped_z = -rise_uv / np.maximum(response_pieces.std(axis=1, ddof=1), 1e-12)
    p_values = ranksums(response_pieces, baseline_pieces, axis=1).pvalue
    phases = np.angle(np.fft.ifft(during * teeth[:, 0])[:, window])
    phases -= 2 * np.pi * rhythm.frequency_hz * np.arange(length) / rate_hz
    alone = {"rms_uv": _rms(response_uv), "plv": np.abs(np.exp(1j * phases).mean(axis=1))}
    if not compared:
        return alone
    return alone | {
        "significant": (z > parameters.z_threshold) & (p_values < parameters.alpha),
        "significant_swapped": (swapped_z > parameters.z_threshold) & (p_values < parameters.alpha),
        "baseline_rms_uv": _rms(baseline_uv),
        "response_uv": _rms(response_uv) - _rms(baseline_uv),
        "z": z,
    }


def spectra(
    names: tuple[str, ...],
    data_uv: Samples,
    rate_hz: float,
    rhythm: Rhythm,
    parameters: HfsParameters,
) -> dict[str, Trace]:
    """Amplitudes in the response window and in the baseline, a little past the last harmonic."""
    onset, margin = round(rhythm.start_s * rate_hz), round(parameters.margin_s * rate_hz)
    taper = np.hanning(round(parameters.window_s * rate_hz))
    step_hz = rate_hz / taper.size
    n_kept = int((parameters.n_harmonics + 0.75) * rhythm.frequency_hz / step_hz)
    traces = {}
    for kind, start in (("spectrum", onset + margin), ("baseline", onset - margin - taper.size)):
        if start < 0:
            continue
        window_uv = data_uv[:, start : start + taper.size]
        spectrum = np.fft.rfft((window_uv - window_uv.mean(axis=1, keepdims=True)) * taper)
        traces[kind] = Trace(names, 2 * np.abs(spectrum[:, :n_kept]) / taper.sum(), (0, step_hz))
    return traces


def _aliases_hz(
    rhythm: Rhythm, rate_hz: float, lines_hz: Floats, parameters: HfsParameters
) -> Floats:
    """Artifact lines from above Nyquist that fold into a tooth, yet can be told from its centre."""
    odd_hz = np.arange(rhythm.frequency_hz / 2, 1.5 * rate_hz, rhythm.frequency_hz)
    folded_hz = np.abs((odd_hz + rate_hz / 2) % rate_hz - rate_hz / 2)
    apart_hz = np.abs(folded_hz[:, None] - lines_hz).min(axis=1)
    resolution_hz = 1 / parameters.window_s
    return folded_hz[
        (apart_hz > resolution_hz) & (apart_hz < parameters.band_hz / 2 + resolution_hz)
    ]


def _without(data_uv: Samples, rate_hz: float, unwanted_hz: Floats, kept_hz: Floats) -> Samples:
    """Subtract sinusoids, fitted together with those that are to stay."""
    if not unwanted_hz.size:
        return data_uv
    n_times = data_uv.shape[1]
    phases = (
        2 * np.pi * np.outer(np.concatenate([unwanted_hz, kept_hz]), np.arange(n_times) / rate_hz)
    )
    waves = np.stack([np.cos(phases), np.sin(phases)], axis=1).reshape(-1, n_times)
    taper = np.sqrt(np.hanning(n_times))
    centred_uv = data_uv - data_uv.mean(axis=1, keepdims=True)
    sizes_uv = np.linalg.lstsq((waves * taper).T, (centred_uv * taper).T, rcond=1e-3)[0].T
    return centred_uv - sizes_uv[:, : 2 * unwanted_hz.size] @ waves[: 2 * unwanted_hz.size]


def _spectrum(data_uv: Samples, margin: int, length: int) -> NDArray[np.complex64]:
    """Tapering the margins keeps the artifact's lines, and their edges, out of the comb."""
    from scipy import fft

    n_times = data_uv.shape[1]
    ramp = np.interp(np.arange(n_times), [0, margin, margin + length, n_times], [0, 1, 1, 0])
    tapered_uv = (data_uv - data_uv.mean(axis=1, keepdims=True)) * np.sin(np.pi / 2 * ramp) ** 2
    return fft.fft(tapered_uv.astype(np.float32), fft.next_fast_len(2 * (length + 2 * margin)))


def _rms(values: NDArray) -> NDArray:
    return np.sqrt(np.square(values).mean(axis=-1))
