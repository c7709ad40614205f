"""Subtract a recorder's ringing, so that an early response shows through it.

Once the pulse is over, the recorder's filters swing freely. That is a sum of a few damped
sinusoids, whose frequencies and decays are the same on all channels and in all trials.
Our own rule.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from bidsapp.core.arrays import Floats, Indices, Samples

_LOWEST_HZ = 140.0  # Faster than any evoked wave.
_LEAST_LEFT_AFTER_A_CYCLE = 0.2  # As a share. What fades sooner is no oscillation.
_FIT_S, _LEAST_FITTED = 0.02, 20  # A few cycles of the slowest; the second is in samples.
_SETTLING_SAMPLES = 2  # The pulse's own end.
_MOST_POLES = 10  # Recorders' filters are of this order at most.
_LEAST_SHARE_OF_STRONGEST = 0.01  # Weaker shapes are noise.
_DIFFERENCES = 3  # They remove a parabola.


def ringing_of(after_uv: Samples, rate_hz: float) -> Samples:
    """That of ``(trials, channels, times)``, which start as the pulse ends, and ring."""
    n_fitted = max(round(_FIT_S * rate_hz), _LEAST_FITTED)
    fitted = slice(_SETTLING_SAMPLES, _SETTLING_SAMPLES + n_fitted)
    if after_uv.shape[-1] < fitted.stop:
        return np.zeros_like(after_uv)
    # Differences keep responses and tails out of the fit.
    rough = np.diff(after_uv[..., fitted].astype(float), _DIFFERENCES)
    poles = _ringing_poles(rough.reshape(-1, rough.shape[-1]), rate_hz)
    powers = poles[:, None] ** (np.arange(after_uv.shape[-1]) - _SETTLING_SAMPLES)
    waves = np.concatenate([powers.real, powers.imag[poles.imag > 0]])
    sizes_uv = rough @ np.linalg.pinv(np.diff(waves[:, fitted], _DIFFERENCES), rcond=1e-3)
    return (sizes_uv @ waves).astype(np.float32)


def share_left(after_uv: Samples, ringing_uv: Samples, first: Indices | int) -> Floats:
    """How much of each channel's roughness, from sample `first` on, the subtraction would leave."""
    counted = np.arange(after_uv.shape[-1] - _DIFFERENCES) >= np.reshape(first, (-1, 1))
    was, would_be = (
        (np.square(np.diff(data_uv, _DIFFERENCES)).sum(axis=0) * counted).sum(axis=1)
        for data_uv in (after_uv, after_uv - ringing_uv)
    )
    return would_be / np.maximum(was, 1e-12)


def _ringing_poles(rows: NDArray[np.float64], rate_hz: float) -> NDArray[np.complex128]:
    """By ESPRIT: the strongest shapes of short stretches turn into themselves a sample later."""
    strengths, shapes = np.linalg.eigh(rows.T @ rows)
    strongest = (shapes * np.sqrt(np.maximum(strengths, 0)))[:, -4:].T
    length = rows.shape[1] // 2
    stretches = sliding_window_view(strongest, length, axis=1).reshape(-1, length)
    _, sizes, shapes = np.linalg.svd(stretches, full_matrices=False)
    count = min((sizes > _LEAST_SHARE_OF_STRONGEST * sizes[0]).sum(), _MOST_POLES, length - 2)
    basis = shapes[:count].T
    poles = np.linalg.eigvals(np.linalg.lstsq(basis[:-1], basis[1:])[0]).astype(complex)
    cycles = np.angle(poles) / (2 * np.pi)
    poles, cycles = poles[cycles * rate_hz >= _LOWEST_HZ], cycles[cycles * rate_hz >= _LOWEST_HZ]
    return poles[(np.abs(poles) < 1) & (np.abs(poles) ** (1 / cycles) >= _LEAST_LEFT_AFTER_A_CYCLE)]
