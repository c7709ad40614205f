"""Arrays that wait on disk, where together they would fill the memory."""

import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Key = TypeVar("Key")


@dataclass(frozen=True)
class StoredArray:
    """Stands for an array until ``np.asarray`` reads it back."""

    path: Path
    start: int
    shape: tuple[int, ...]
    dtype: np.dtype

    def __array__(self, dtype: Any = None, copy: Any = None) -> NDArray[Any]:
        count = int(np.prod(self.shape))
        return np.fromfile(self.path, self.dtype, count, offset=self.start).reshape(self.shape)


@dataclass(frozen=True)
class ArrayStore:
    """A folder that any process or thread may add to."""

    folder: Path

    def put(self, arrays: Mapping[Key, NDArray[Any]], name: str = "") -> dict[Key, Any]:
        """Write them to one file, which appears under `name` only once it is whole."""
        path, stored = self.folder / uuid.uuid4().hex, {}
        final = path.with_name(name or path.name)
        with path.open("wb") as file:
            for key, values in arrays.items():
                stored[key] = StoredArray(final, file.tell(), values.shape, values.dtype)
                file.write(np.ascontiguousarray(values).data)
        path.replace(final)
        return stored


@contextmanager
def temporary_store(parent: Path) -> Iterator[ArrayStore]:
    """Among the outputs, as ``/tmp`` often is memory itself."""
    with TemporaryDirectory(prefix=".arrays-", dir=parent) as folder:
        yield ArrayStore(Path(folder))
