"""A compressed signal, of which each chunk is decoded once though it is read several times."""

import threading
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from itertools import groupby

import numpy as np

from bidsapp.core.array_store import ArrayStore, StoredArray
from bidsapp.core.arrays import Samples, batches

_HELD_BYTES = 112 * 2**20
_RUN_BYTES = 2**24
_STORED_BYTES = 2**29
_LEAST_CHUNK = 256


class _Held(threading.local):
    def __init__(self) -> None:
        self.expected: dict[int, Samples] = {}
        self.recent: dict[int, Samples] = {}


class Decoded:
    """`decode` gives all channels from one sample to another, and is fastest on long runs.

    What a thread `expect`s stays in its memory. Scattered reads, as of a first look at the
    recording, wait in the `store` for the blocks that need them again.
    """

    def __init__(
        self,
        decode: Callable[[int, int], Samples],
        shape: tuple[int, int],
        stored_samples: int,
        store: ArrayStore | None,
    ) -> None:
        self._decode, (self._n_channels, n_samples) = decode, shape
        most = max(_HELD_BYTES // (12 * self._n_channels), _LEAST_CHUNK)
        self._size = min(max(stored_samples, _LEAST_CHUNK), most)
        self._chunk_bytes = 4 * self._size * self._n_channels
        self._n_chunks = max(-(-n_samples // self._size), 1)
        self._of_thread = _Held()
        self._store, self._n_kept = store, 0

    def read(self, start: int, stop: int, rows: list[int]) -> Samples:
        own, numbers = self._of_thread, self._numbers(start, stop)
        held = own.expected | own.recent
        chunks = {n: held[n] if n in held else self._stored(n) for n in numbers}
        for number, chunk in self._decoded(n for n in numbers if chunks[n] is None).items():
            chunks[number] = chunk
            if not self._keep(number, chunk):
                own.recent[number] = chunk
        own.recent = dict(list(own.recent.items())[-max(_RUN_BYTES // self._chunk_bytes, 2) :])
        chosen = slice(None) if rows == list(range(self._n_channels)) else rows
        parts = [
            np.asarray(chunk)[chosen, max(start - n * self._size, 0) : stop - n * self._size]
            for n, chunk in chunks.items()
        ]
        return np.concatenate(parts, axis=1)

    def expect(self, spans: Sequence[tuple[int, int]]) -> None:
        own, numbers = self._of_thread, {n for span in spans for n in self._numbers(*span)}
        if len(numbers) * self._chunk_bytes > _HELD_BYTES:
            numbers = set()
        own.expected = {
            n: chunk for n, chunk in (own.expected | own.recent).items() if n in numbers
        }
        lacking = sorted(numbers - own.expected.keys())
        own.expected |= self._decoded(n for n in lacking if not self._stored(n))

    def _numbers(self, start: int, stop: int) -> range:
        return range(max(start // self._size, 0), min((stop - 1) // self._size + 1, self._n_chunks))

    def _decoded(self, numbers: Iterable[int]) -> dict[int, Samples]:
        chunks: dict[int, Samples] = {}
        for _, placed in groupby(enumerate(numbers), lambda pair: pair[1] - pair[0]):
            following = [number for _, number in placed]
            for some in batches(len(following), max(_RUN_BYTES // self._chunk_bytes, 1)):
                run = following[some]
                values = self._decode(run[0] * self._size, (run[-1] + 1) * self._size)
                chunks |= zip(run, np.split(values, len(run), axis=1), strict=True)
        return chunks

    def _stored(self, number: int) -> StoredArray | None:
        if self._store and (path := self._store.folder / f"chunk-{number}").exists():
            return StoredArray(path, 0, (self._n_channels, self._size), np.dtype(np.float32))
        return None

    def _keep(self, number: int, chunk: Samples) -> bool:
        """Whether there was room for it."""
        if self._store and self._n_kept * self._chunk_bytes < _STORED_BYTES:
            self._n_kept += 1
            with suppress(OSError):
                return bool(self._store.put({number: chunk}, f"chunk-{number}"))
        return False
