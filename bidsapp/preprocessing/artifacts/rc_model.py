"""Template subtraction by the RC model of the electrode (Trebaul et al. 2016)."""

from itertools import product

import numpy as np

from bidsapp.core.arrays import Floats, Indices, Samples

_TIME_CONSTANTS_S = np.geomspace(2e-5, 1e-2, 19)  # From far under a sample to the earliest N1.
_PHASES_PER_SAMPLE = 8  # The delays that are tried.
_MOST_DELAY_SAMPLES = 2  # What a recorder's filter adds.
_OVERSAMPLING = 32  # So that the briefest pulse has a few samples.
# Recorders differ in their anti-alias filter. These are cut-offs over the rate; 0 is none.
_CUTOFFS = (0.0, 0.22, 0.3, 0.4)
_TAIL_S = 0.05  # Five of the longest time constant.


def subtract_rc_model(
    data_uv: Samples,
    start: int,
    stop: int,
    onset: int,
    rate_hz: float,
    width_s: float,
    waveform: str | None,
) -> None:
    """Fit over ``start:stop`` of ``(trials, channels, times)``; subtract, with the tail, in place.

    All channels share the pulse's shape and each pulse's timing. Each channel has its own time
    constant, and each of its trials its own gain, on top of a straight line.
    """
    start, stop = start - 2, stop + 2
    end = min(stop + round(_TAIL_S * rate_hz), data_uv.shape[-1])
    line, _ = np.linalg.qr(np.vander(np.arange(stop - start, dtype=float), 2))
    off_line = np.eye(stop - start) - line @ line.T
    observed = data_uv[..., start:stop] @ off_line
    best_score, best = -1.0, np.zeros(0)
    for edges, cutoff in product(_edges(width_s, waveform), _CUTOFFS):
        shapes = _shapes(edges, cutoff, start - onset, end - onset, rate_hz)
        fitted = shapes[..., : stop - start] @ off_line
        norms = np.maximum(np.linalg.norm(fitted, axis=-1, keepdims=True), 1e-9)
        gains, delay = _at_best_delays(observed, fitted / norms)
        by_constant = np.square(gains).sum(axis=0)
        if (score := by_constant.max(axis=1).sum()) > best_score:
            constant = by_constant.argmax(axis=1)
            gain = gains[:, np.arange(len(constant)), constant]
            best_score, best = score, gain[..., None] * (shapes / norms)[constant, delay[:, None]]
    data_uv[..., start:end] -= best.astype(np.float32)


def _at_best_delays(observed: Floats, shapes: Floats) -> tuple[Floats, Indices]:
    """The ``(trials, channels, time constants)`` gains at each trial's best delay, and those."""
    gains, delays = [], []
    for trial in observed:
        at_all = np.tensordot(trial, shapes, axes=(1, 2))
        delays.append(np.square(at_all).max(axis=1).sum(axis=0).argmax())
        gains.append(at_all[..., delays[-1]].copy())
    return np.array(gains), np.array(delays)


def _edges(width_s: float, waveform: str | None) -> list[list[tuple[float, float]]]:
    """The times and sizes of the current's steps, for each pulse that the events may mean."""
    monophasic = [[(0.0, 1.0), (width_s, -1.0)]]
    # A biphasic pulse's width is given for the whole pulse by some, and for a phase by others.
    biphasic = [[(0.0, 1.0), (phase, -2.0), (2 * phase, 1.0)] for phase in (width_s / 2, width_s)]
    return {"monophasic": monophasic, "biphasic": biphasic}.get(
        waveform or "", monophasic + biphasic
    )


def _shapes(
    edges: list[tuple[float, float]], cutoff: float, first: int, end: int, rate_hz: float
) -> Floats:
    """``(time constants, delays, samples)``: each step of current gives a jump that decays."""
    from scipy import signal

    margin = _MOST_DELAY_SAMPLES * _OVERSAMPLING
    fine = np.arange(first * _OVERSAMPLING - margin, end * _OVERSAMPLING + margin)
    shapes = np.zeros((_TIME_CONSTANTS_S.size, fine.size))
    for edge_s, size in edges:
        since_s = fine / (_OVERSAMPLING * rate_hz) - edge_s
        shapes += size * (since_s >= 0) * np.exp(-np.abs(since_s) / _TIME_CONSTANTS_S[:, None])
    if cutoff:
        shapes = signal.sosfilt(signal.butter(4, cutoff, fs=_OVERSAMPLING, output="sos"), shapes)
    shifts = np.arange(0, 2 * margin, _OVERSAMPLING // _PHASES_PER_SAMPLE)
    return shapes[:, shifts[:, None] + _OVERSAMPLING * np.arange(end - first)]
