"""Arrays that are needed one at a time wait on disk: together they would fill the memory."""

import tempfile
from collections import defaultdict
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray


class Shelf(Mapping[str, NDArray[Any]]):
    """Each array grows part by part. The file has no name, and goes when it is closed."""

    def __init__(self, folder: Path) -> None:
        self._file = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115
        self.close = self._file.close
        self._parts: dict[str, list[tuple[int, int]]] = defaultdict(list)
        self._like: dict[str, NDArray[Any]] = {}

    def append(self, arrays: Mapping[str, NDArray[Any]]) -> None:
        for name, values in arrays.items():
            self._like.setdefault(name, values[:0].copy())
            self._parts[name].append((self._file.tell(), len(values)))
            self._file.write(values.tobytes())

    def __getitem__(self, name: str) -> NDArray[Any]:
        like, (starts, lengths) = self._like[name], zip(*self._parts[name], strict=True)
        whole = np.empty((sum(lengths), *like.shape[1:]), like.dtype)
        for start, part in zip(starts, np.split(whole, np.cumsum(lengths)[:-1]), strict=True):
            self._file.seek(start)
            self._file.readinto(part.data)
        return whole

    def __iter__(self) -> Iterator[str]:
        return iter(self._like)

    def __len__(self) -> int:
        return len(self._like)
