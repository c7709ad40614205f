"""The mains as sinusoids, fitted where no sharp response lies."""

from functools import lru_cache

import numpy as np

from bidsapp.core.arrays import Floats, Samples, is_time_major

FIT_S = 0.3  # Long enough to part the lines, and too short for them to drift.
_LEAST_FIT_S = 0.1  # The shortest that parts 50 from 60 Hz.
_SHARP_S = (-0.02, 0.1)  # Around a pulse: its ringing, and the N1.
_COHERENT = 0.7  # Noise stays under it, from a few channels and trials on.
N_HARMONICS = 9  # Rectifiers and lamps put much into the odd ones; recorders pass few higher.


def mains_of(data_uv: Samples, until: int, rate_hz: float, mains_hz: float | None) -> Samples:
    """The hum in ``(..., times)``, from the samples before `until`. A notch would ring instead."""
    first = max(until - round(FIT_S * rate_hz), 0)
    if until - first < _LEAST_FIT_S * rate_hz:
        return np.zeros_like(data_uv)
    solve, waves = _basis(first, until, data_uv.shape[-1], rate_hz, mains_hz)
    return _like(data_uv, data_uv[..., first:until] @ solve, waves)


def steady_mains(
    data_uv: Samples, rate_hz: float, mains_hz: float | None, onset: int | None = None
) -> Samples:
    """The hum over a second or more, in which it may drift. `onset` is a pulse's sample, if any."""
    solve, waves = _drifting_basis(onset, data_uv.shape[-1], rate_hz, mains_hz)
    return _like(data_uv, data_uv @ solve, waves)


def measured_mains_hz(data_uv: Samples, rate_hz: float, mains_hz: float | None) -> float | None:
    """From how the hum's phase turns between the halves of ``(..., times)``.

    A grid is often 0.05 Hz off. Where no hum stands out, the declared frequency stays.
    """
    half = data_uv.shape[-1] // 2
    for line_hz in [mains_hz] if mains_hz else [50.0, 60.0]:
        wave = np.hanning(half) * np.exp(-2j * np.pi * line_hz * np.arange(half) / rate_hz)
        parts = np.array([wave.real, wave.imag], np.float32).T
        first, second = (data_uv[..., at : at + half] @ parts @ [1, 1j] for at in (0, half))
        turns = second * first.conj() * np.exp(-2j * np.pi * line_hz * half / rate_hz)
        if abs(turns.sum()) > _COHERENT * np.abs(turns).sum() and line_hz < rate_hz / 2:
            # It is rounded, so that blocks share their fits.
            return round(line_hz + float(np.angle(turns.sum())) * rate_hz / (2 * np.pi * half), 2)
    return mains_hz


def _like(data_uv: Samples, sizes_uv: Samples, waves: Samples) -> Samples:
    # It lies in memory as the signal does, from which it is then quickly subtracted.
    is_turned = data_uv.ndim > 1 and is_time_major(data_uv)
    return np.asarray((waves.T @ sizes_uv.mT).mT if is_turned else sizes_uv @ waves, np.float32)


@lru_cache(32)
def _basis(
    first: int, until: int, n_times: int, rate_hz: float, mains_hz: float | None
) -> tuple[Samples, Samples]:
    waves = _waves(n_times, rate_hz, mains_hz)
    return _solver(np.diff(waves[:, first:until])), waves.astype(np.float32)


@lru_cache(8)
def _drifting_basis(
    onset: int | None, n_times: int, rate_hz: float, mains_hz: float | None
) -> tuple[Samples, Samples]:
    waves = _waves(n_times, rate_hz, mains_hz)
    waves = np.concatenate([waves * np.linspace(-1, 1, n_times) ** power for power in range(3)])
    steps = np.diff(waves)
    if onset is not None:
        steps[:, slice(*(max(onset + round(edge_s * rate_hz), 0) for edge_s in _SHARP_S))] = 0
    return _solver(steps), waves.astype(np.float32)


def _waves(n_times: int, rate_hz: float, mains_hz: float | None) -> Floats:
    lines_hz = np.outer([mains_hz] if mains_hz else [50, 60], np.arange(1, N_HARMONICS + 1))
    phases = (
        2 * np.pi * np.outer(np.unique(lines_hz[lines_hz < 0.49 * rate_hz]), np.arange(n_times))
    )
    return np.concatenate([np.cos(phases / rate_hz), np.sin(phases / rate_hz)])


def _solver(steps: Floats) -> Samples:
    """Fitting the differences keeps slow activity out of the fit."""
    return -np.diff(np.pad(np.linalg.pinv(steps), ((1, 1), (0, 0))), axis=0).astype(np.float32)
