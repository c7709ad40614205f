"""What every atlas does, and the places that it labels."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from bidsapp.anatomy.parameters import AnatomyParameters
from bidsapp.core.arrays import Floats, Mask

Names = NDArray[np.object_]
"""A name, or None, for each place."""


@dataclass(frozen=True, eq=False)
class Places:
    """Finite positions. A place with a side, L or R, takes no parcel of the other hemisphere."""

    positions_mm: Floats
    subdural: Mask
    sides: Names

    @classmethod
    def at(cls, positions_mm: Floats, subdural: bool = False) -> "Places":
        count = len(positions_mm)
        return cls(positions_mm, np.full(count, subdural), np.full(count, None))


class Atlas(Hashable, Protocol):
    @property
    def label(self) -> str: ...

    @property
    def remarks(self) -> tuple[str, ...]:
        """What was inferred while it was read."""

    def parcels(self, places: Places, parameters: AnatomyParameters) -> Names: ...


def is_named(names: Names) -> Mask:
    return np.array([name is not None for name in names], dtype=bool)
