"""The mains as sinusoids, fitted where nothing is stimulated and carried on from there."""

from functools import lru_cache

import numpy as np

from bidsapp.core.arrays import Samples, is_time_major

FIT_S = 0.3  # Long enough to part the lines, and too short for them to drift.
_LEAST_FIT_S = 0.1  # The shortest that parts 50 from 60 Hz.
N_HARMONICS = 9  # Rectifiers and lamps put much into the odd ones; recorders pass few higher.


def mains_of(data_uv: Samples, until: int, rate_hz: float, mains_hz: float | None) -> Samples:
    """The hum in ``(..., times)``, from the samples before `until`. A notch would ring instead."""
    first = max(until - round(FIT_S * rate_hz), 0)
    if until - first < _LEAST_FIT_S * rate_hz:
        return np.zeros_like(data_uv)
    solve, waves = _basis(first, until, data_uv.shape[-1], rate_hz, mains_hz)
    sizes_uv = data_uv[..., first:until] @ solve
    # It lies in memory as the signal does, from which it is then quickly subtracted.
    is_turned = data_uv.ndim > 1 and is_time_major(data_uv)
    return np.asarray((waves.T @ sizes_uv.mT).mT if is_turned else sizes_uv @ waves, np.float32)


@lru_cache(32)
def _basis(
    first: int, until: int, n_times: int, rate_hz: float, mains_hz: float | None
) -> tuple[Samples, Samples]:
    lines_hz = np.outer([mains_hz] if mains_hz else [50, 60], np.arange(1, N_HARMONICS + 1))
    phases = (
        2 * np.pi * np.outer(np.unique(lines_hz[lines_hz < 0.49 * rate_hz]), np.arange(n_times))
    )
    waves = np.concatenate([np.cos(phases / rate_hz), np.sin(phases / rate_hz)])
    # Fitting the differences keeps slow activity out of the fit.
    solve = np.linalg.pinv(np.diff(waves[:, first:until]))
    on_samples = -np.diff(np.pad(solve, ((1, 1), (0, 0))), axis=0)
    return on_samples.astype(np.float32), waves.astype(np.float32)
