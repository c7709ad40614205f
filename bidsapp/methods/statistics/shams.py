"""Windows of unstimulated signal, which stand for trials without a pulse."""

from collections.abc import Iterable, Sequence

import numpy as np

from bidsapp.core.arrays import Indices, Samples

LEAST_REST_S = 8.0  # About thirty independent windows of 250 ms.


def window_starts(lengths: Sequence[int], n_times: int, step: int) -> Indices:
    """In stretches of these lengths that lie end to end. No window spans two."""
    ends = np.cumsum(lengths, dtype=int)
    starts = (
        np.arange(end - n, end - n_times + 1, step) for n, end in zip(lengths, ends, strict=True)
    )
    return np.concatenate([np.zeros(0, int), *starts])


def end_to_end(stretches: Iterable[Samples], lengths: Sequence[int], n_channels: int) -> Samples:
    joined, ends = np.empty((n_channels, sum(lengths)), np.float32), np.cumsum(lengths)
    for stretch, length, end in zip(stretches, lengths, ends, strict=True):
        joined[:, end - length : end] = stretch
    return joined


def windows_at(joined: Samples, starts: Indices, n_times: int) -> Samples:
    """A contiguous ``(channels, windows, times)``, from a contiguous ``(channels, samples)``."""
    # Taken as single items, windows are copied in half the time.
    size = joined.itemsize
    items = np.ndarray(joined.size - n_times + 1, f"V{size * n_times}", joined, strides=size)
    places = starts + joined.shape[1] * np.arange(len(joined))[:, None]
    return items[places.ravel()].view(joined.dtype).reshape(*places.shape, n_times)
