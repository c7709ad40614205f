"""Room for the arrays of a long block: on disk, and in memory a piece at a time.

A spilled array is an ordinary one over a mapped file, so any code can use it. Code that goes
through it in `pieces` also keeps little of it in memory.
"""

import math
import mmap
import os
import sys
import tempfile
import weakref
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from bidsapp.core.arrays import is_time_major

PIECE_BYTES = 2**23
CACHE_BYTES = 2**21
"""For steps that go over a piece many times, which is fastest in the processor's own cache."""
_LONG_PIECES = 4
_HELD_BYTES = 80 * 2**20
_folders: list[Path] = []
_held: weakref.WeakValueDictionary[int, NDArray[Any]] = weakref.WeakValueDictionary()
_mapped: weakref.WeakValueDictionary[int, mmap.mmap] = weakref.WeakValueDictionary()


@contextmanager
def spilling_to(folder: Path) -> Iterator[None]:
    """Without a folder all arrays stay in memory, as ``/tmp`` often is memory itself."""
    folder.mkdir(parents=True, exist_ok=True)
    _folders.append(folder)
    try:
        yield
    finally:
        _folders.remove(folder)


def is_spilling() -> bool:
    return bool(_folders)


def temporary_file() -> IO[bytes]:
    """It has no name, and goes with its process."""
    return tempfile.TemporaryFile(dir=_folders[-1] if _folders else None)


def empty(shape: Sequence[int], dtype: DTypeLike = np.float32) -> NDArray[Any]:
    """Large arrays are spilled once they would take too much memory together."""
    n_bytes = math.prod(shape) * np.dtype(dtype).itemsize
    if n_bytes <= PIECE_BYTES or not is_spilling():
        return np.empty(shape, dtype)
    if n_bytes + sum(array.nbytes for array in _alive(_held)) <= _HELD_BYTES:
        array = np.empty(shape, dtype)
        _held[id(array)] = array
        return array
    try:
        return np.frombuffer(_mapped_file(n_bytes), dtype).reshape(shape)
    except OSError:
        # The disk is full, or is a share whose files cannot be mapped.
        return np.empty(shape, dtype)


def _mapped_file(n_bytes: int) -> mmap.mmap:
    with temporary_file() as file:
        file.truncate(n_bytes)
        if sys.platform == "linux":
            # A full disk is then an error here, and not a crash at the first write.
            os.posix_fallocate(file.fileno(), 0, n_bytes)
        mapping = mmap.mmap(file.fileno(), n_bytes)
    if sys.platform != "win32":
        # Reading ahead would bring in all channels with any one.
        mapping.madvise(mmap.MADV_RANDOM)
    _mapped[id(mapping)] = mapping
    return mapping


def pieces(count: int, bytes_each: int, most_bytes: int | None = None) -> Iterator[slice]:
    """Runs of ``range(count)``. After each, what was read of spilled arrays leaves the memory."""
    n_pieces = math.ceil(count / max((most_bytes or PIECE_BYTES) // max(bytes_each, 1), 1))
    for number in range(n_pieces):
        yield slice(count * number // n_pieces, count * (number + 1) // n_pieces)
        _release()


def trial_pieces(values: NDArray[Any], most_bytes: int | None = None) -> Iterator[slice]:
    """Along the first axis."""
    return pieces(len(values), _bytes_of_a_trial(values), most_bytes)


def _bytes_of_a_trial(values: NDArray[Any]) -> int:
    """Reading a part of a spilled trial can bring in all of it."""
    is_long = len(values) * values.strides[0] > _LONG_PIECES * PIECE_BYTES
    return max(values[:1].nbytes, values.strides[0] if is_long else 0)


def channel_pieces(values: NDArray[Any], most_bytes: int | None = None) -> Iterator[slice]:
    """Along the second axis."""
    return pieces(values.shape[1], values[:, :1].nbytes, most_bytes)


def trial_numbers(values: NDArray[Any]) -> Iterator[int]:
    for trials in trial_pieces(values):
        yield from range(trials.start, trials.stop)


def by_trials(step: Callable[[NDArray[Any]], NDArray[Any]], values: NDArray[Any]) -> NDArray[Any]:
    """``step(values)``, for a step that treats each trial by itself."""
    if len(values) * _bytes_of_a_trial(values) <= PIECE_BYTES:
        return step(values)
    for trials in trial_pieces(values):
        part = step(values[trials])
        if not trials.start:
            swap = np.matrix_transpose if part.ndim > 2 and is_time_major(part) else np.asarray
            whole = swap(empty((len(values), *swap(part).shape[1:]), part.dtype))
        whole[trials] = part
    return whole


def by_channels(
    step: Callable[[slice], Sequence[NDArray[Any]]],
    values: NDArray[Any],
    most_bytes: int | None = None,
) -> list[NDArray[Any]]:
    """Join the ``(channels, ...)`` arrays that `step` gives for runs of `values`' channels."""
    parts = zip(*map(step, channel_pieces(values, most_bytes)), strict=True)
    return [np.concatenate(of_one) for of_one in parts]


def collected(arrays: Iterable[NDArray[np.float32]], most_values: int) -> list[NDArray[np.float32]]:
    """A list of the arrays, each in its own memory order; spilled if they may be many."""
    if 4 * most_values <= _LONG_PIECES * PIECE_BYTES:
        return list(arrays)
    room, kept = empty([most_values]), []
    for array in arrays:
        place, room = room[: array.size], room[array.size :]
        kept.append(place.reshape(array.shape, order="F" if is_time_major(array) else "C"))
        kept[-1][:] = array
        _release()
    return kept


def _release() -> None:
    # Windows takes such pages back by itself.
    if sys.platform != "win32":
        for mapping in _alive(_mapped):
            mapping.madvise(mmap.MADV_DONTNEED)


def _alive(things: weakref.WeakValueDictionary[int, Any]) -> list[Any]:
    """Other threads may add to them meanwhile."""
    return [thing for ref in things.valuerefs() if (thing := ref()) is not None] if things else []
