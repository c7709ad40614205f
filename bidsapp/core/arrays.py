"""The types of arrays, each named once, and the few operations on them that all layers use."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating]
Samples = NDArray[np.float32]
"""Signals, which are held in single precision."""
Mask = NDArray[np.bool_]
Indices = NDArray[np.integer]
Map = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]
"""Like ``map``. Unless it runs on threads, the work must be picklable."""
_TIMES_AT_ONCE = 64


def batches(count: int, size: int = 16) -> Iterator[slice]:
    """``range(count)`` in runs, for steps whose intermediate arrays far exceed their input."""
    return (slice(start, min(start + size, count)) for start in range(0, count, size))


def in_batches(
    step: Callable[[slice], Sequence[NDArray[Any]]], count: int, size: int = 16
) -> list[NDArray[Any]]:
    """The arrays that `step` gives for each of the `batches`, joined along their first axis."""
    return [np.concatenate(parts) for parts in zip(*map(step, batches(count, size)), strict=True)]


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


def trial_sum(weights: Floats, values: Samples) -> Samples:
    """Of ``(trials, channels, times)``, with ``(trials, channels)`` weights."""
    return np.einsum("kc,kct->ct", weights.astype(np.float32), values)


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


def between(times_s: Floats, start_ms: float, stop_ms: float) -> slice:
    edges_s = (start_ms - 1e-6) / 1000, (stop_ms + 1e-6) / 1000
    return slice(*times_s.searchsorted(edges_s).tolist())


def signed_root(squares: Any) -> Any:
    """Of squares that had their noise subtracted. Cutting them at zero would bring a bias back."""
    return np.sign(squares) * np.sqrt(np.abs(squares))
