"""Waveforms wait on disk until they are saved, so that memory does not grow with the recording."""

import math
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO, Any

import numpy as np

from bidsapp.core.arrays import Floats, Samples
from bidsapp.core.scratch import spilling_to, temporary_file
from bidsapp.methods.base import Result


@dataclass(frozen=True)
class _Spooled:
    """Stands for an array until ``np.asarray`` reads it back."""

    spool: "Spool"
    start: int
    shape: tuple[int, ...]

    def __array__(self, dtype: Any = None, copy: Any = None) -> Samples:
        return self.spool.read(self.start, self.shape)


class Spool:
    def __init__(self, file: IO[bytes]) -> None:
        self._file, self._lock = file, threading.Lock()

    def set_aside(self, result: Result) -> Result:
        waveforms = result.waveforms
        return replace(
            result,
            waveforms=waveforms and replace(waveforms, mean_uv=self._write(waveforms.mean_uv)),
            traces={k: replace(t, values=self._write(t.values)) for k, t in result.traces.items()},
        )

    def read(self, start: int, shape: tuple[int, ...]) -> Samples:
        n_bytes = 4 * math.prod(shape)
        if sys.platform == "linux":
            # Forks share the position in the file, and no lock.
            content = os.pread(self._file.fileno(), n_bytes, start)
        else:
            with self._lock:
                self._file.seek(start)
                content = self._file.read(n_bytes)
        return np.frombuffer(content, np.float32).reshape(shape)

    def _write(self, values: Floats) -> Any:
        with self._lock:
            start = self._file.seek(0, os.SEEK_END)
            self._file.write(values.astype(np.float32, "C", copy=False).data)
            self._file.flush()
        return _Spooled(self, start, values.shape)


@contextmanager
def open_spool(folder: Path) -> Iterator[Spool]:
    """The arrays of long blocks go to the same folder."""
    with spilling_to(folder), temporary_file() as file:
        yield Spool(file)
