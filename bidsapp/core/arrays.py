"""The types of arrays, each named once, and their order in memory."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating]
Samples = NDArray[np.float32]
"""Signals, which are held in single precision."""
Mask = NDArray[np.bool_]
Indices = NDArray[np.integer]
_TIMES_AT_ONCE = 64


def is_time_major(values: NDArray[Any]) -> bool:
    """Whether ``(..., channels, times)`` lies frame by frame in memory, as most readers give it."""
    return abs(values.strides[-2]) < abs(values.strides[-1])


def channel_major(values: NDArray[Any], out: NDArray[Any] | None = None) -> NDArray[Any]:
    """A contiguous ``(..., channels, times)``; `values` itself, if it is one and `out` is None."""
    if out is None and not is_time_major(values):
        return np.ascontiguousarray(values)
    out = np.empty(values.shape, values.dtype) if out is None else out
    # Strips that fit the processor's cache are turned three times as fast.
    step = _TIMES_AT_ONCE if is_time_major(values) else max(values.shape[-1], 1)
    for start in range(0, values.shape[-1], step):
        out[..., start : start + step] = values[..., start : start + step]
    return out
