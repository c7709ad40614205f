"""A compressed signal, of which each chunk is decoded once though it is read several times."""

import mmap
import os
import sys
import threading
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from itertools import groupby

import numpy as np

from bidsapp.core import scratch
from bidsapp.core.arrays import Samples

_HELD_BYTES = 112 * 2**20
_RUN_BYTES = 2**24
_FILED_BYTES = 2**30
_LEAST_CHUNK = 256


class _Held(threading.local):
    def __init__(self) -> None:
        self.expected: dict[int, Samples] = {}
        self.recent: dict[int, Samples] = {}


class Decoded:
    """`decode` gives all channels from one sample to another, and is fastest on long runs.

    What a thread `expect`s stays in its memory. Scattered reads, as of a first look at the
    recording, wait in a file for the blocks that need them again.
    """

    def __init__(
        self, decode: Callable[[int, int], Samples], shape: tuple[int, int], stored_samples: int
    ) -> None:
        self._decode, (self._n_channels, n_samples) = decode, shape
        most = max(_HELD_BYTES // (12 * self._n_channels), _LEAST_CHUNK)
        self._size = min(max(stored_samples, _LEAST_CHUNK), most)
        self._chunk_bytes = 4 * self._size * self._n_channels
        self._n_chunks = max(-(-n_samples // self._size), 1)
        self._of_thread = _Held()
        self._filed = _Filed((self._n_channels, self._size), self._n_chunks)
        self.close = self._filed.close

    def read(self, start: int, stop: int, rows: list[int]) -> Samples:
        own, numbers = self._of_thread, self._numbers(start, stop)
        held = own.expected | own.recent
        chunks = {n: held[n] if n in held else self._filed.get(n) for n in numbers}
        for number, chunk in self._decoded(n for n in numbers if chunks[n] is None).items():
            chunks[number] = chunk
            if not self._filed.put(number, chunk):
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
        own.expected |= self._decoded(n for n in lacking if n not in self._filed)

    def _numbers(self, start: int, stop: int) -> range:
        return range(max(start // self._size, 0), min((stop - 1) // self._size + 1, self._n_chunks))

    def _decoded(self, numbers: Iterable[int]) -> dict[int, Samples]:
        chunks: dict[int, Samples] = {}
        for _, placed in groupby(enumerate(numbers), lambda pair: pair[1] - pair[0]):
            following = [number for _, number in placed]
            for some in scratch.pieces(len(following), self._chunk_bytes, _RUN_BYTES):
                run = following[some]
                values = self._decode(run[0] * self._size, (run[-1] + 1) * self._size)
                chunks |= zip(run, np.split(values, len(run), axis=1), strict=True)
        return chunks


class _Filed:
    """Chunks in a file that forked processes share. Only Linux forks, and only there is it kept."""

    def __init__(self, shape: tuple[int, int], n_chunks: int) -> None:
        is_kept = sys.platform == "linux" and scratch.is_spilling()
        self._file, self._shape = scratch.temporary_file() if is_kept else None, shape
        self._ends = np.frombuffer(mmap.mmap(-1, 8 * n_chunks), np.int64)

    def __contains__(self, number: int) -> bool:
        return bool(self._ends[number])

    def get(self, number: int) -> Samples | None:
        if not (self._file and number in self):
            return None
        n_bytes = 4 * self._shape[0] * self._shape[1]
        content = os.pread(self._file.fileno(), n_bytes, int(self._ends[number]) - n_bytes)
        return np.frombuffer(content, np.float32).reshape(self._shape)

    def put(self, number: int, chunk: Samples) -> bool:
        """Whether there was room for it."""
        if self._file:
            # Forks share the position, so moving it claims a place.
            end = os.lseek(self._file.fileno(), chunk.nbytes, os.SEEK_CUR)
            with suppress(OSError):
                content, start = np.ascontiguousarray(chunk).data, end - chunk.nbytes
                if (
                    end <= _FILED_BYTES
                    and os.pwrite(self._file.fileno(), content, start) == end - start
                ):
                    self._ends[number] = end
        return number in self

    def close(self) -> None:
        if self._file:
            self._file.close()
