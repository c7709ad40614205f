"""Sums and medians, faster or in less memory than NumPy's own."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from bidsapp.core.arrays import Floats, Mask, Samples
from bidsapp.core.scratch import trial_pieces


def trial_sum(weights: Floats, values: Samples) -> Samples:
    """Of ``(trials, channels, times)``, with ``(trials, channels)`` weights."""
    weights = weights.astype(np.float32)
    parts = (np.einsum("kc,kct->ct", weights[k], values[k]) for k in trial_pieces(values))
    return sum(parts, next(parts))


def row_medians(values: NDArray[Any], valid: Mask | None = None) -> NDArray[Any]:
    """Along the last axis. Sorting whole rows is several times faster than ``np.median``."""
    if valid is None or valid.all():
        ordered, count = values.copy(), values.shape[-1]
        ordered.sort()
        return (ordered[..., (count - 1) // 2] + ordered[..., count // 2]) / 2
    ordered, counts = np.sort(np.where(valid, values, np.inf)), valid.sum(axis=-1, keepdims=True)
    middle = np.concatenate([(counts - 1) // 2, counts // 2], axis=-1)
    return np.take_along_axis(ordered, middle, axis=-1).mean(axis=-1)


def finite_rows(values: Samples) -> Mask:
    """Along the last axis."""
    with np.errstate(invalid="ignore", over="ignore"):
        return np.isfinite(values @ np.ones(values.shape[-1], values.dtype))
