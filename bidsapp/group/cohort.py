"""A cohort's responses, in a form that holds millions."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bidsapp.core.arrays import Floats, Indices
from bidsapp.core.tables import Column
from bidsapp.methods.pooling import Pooling
from bidsapp.methods.verdicts import N_SHAMS, sham_bytes

Codes = Indices
"""A group's number for each response; negative for a response in none."""
VERDICTS = ("significant", "detected", "significant_reviewed", "detected_reviewed")
DISTANCES = ("distance_mm", "tract_distance_mm")


@dataclass(frozen=True, eq=False)
class Responses:
    """Responses that have a verdict, of one method on one montage.

    Attributes
    ----------
    rows
        Numbers only: ``subject``, the verdicts as 0, 1 or NaN, the distances, ``has_shams`` and
        the features, which are NaN unless the response has the verdict that they rest on.
    shams
        Each row's packed sham verdicts.
    features
        What each one's median means.
    """

    rows: pd.DataFrame
    shams: NDArray[np.uint8]
    features: Mapping[str, Column]

    @property
    def distance_column(self) -> str:
        """The distance that velocities and curves rest on."""
        return DISTANCES[DISTANCES[1] in self.rows]

    @property
    def distance_kind(self) -> str:
        return "along the tractogram" if DISTANCES[1] in self.rows else "Euclidean"


@dataclass(frozen=True, eq=False)
class Cohort:
    """The responses' ``subject``, ``block``, ``site`` and ``channel`` index the other fields.

    `places` has every recording's locations, and `blocks` its blocks with its participant's traits.
    """

    responses: Responses
    subjects: list[str]
    blocks: pd.DataFrame
    places: pd.DataFrame

    def at(self, end: str, values: Any) -> NDArray[Any]:
        """From values by block or place, those of each response's block, site or channel."""
        return np.asarray(values)[self.responses.rows[end].to_numpy()]


class Gatherer:
    """Takes in responses part by part. Growing buffers spare the copy that joining them makes."""

    def __init__(self, features: Mapping[str, Column], pooling: Pooling | None = None) -> None:
        self._pooling = pooling or Pooling()
        self._features = {name: c for name, c in features.items() if c.kind == "number"}
        self._buffers: dict[str, bytearray] = defaultdict(bytearray)
        self._types: dict[str, np.dtype] = {}
        self._shams = bytearray()

    def add(self, responses: pd.DataFrame, more: Mapping[str, NDArray[Any]]) -> None:
        """Every part needs the same verdicts, distances and `more`. Old ones may lack features."""
        columns = {
            name: responses[name].to_numpy(np.float32, na_value=np.nan)
            for name in (*VERDICTS, *DISTANCES, *self._features)
            if name in responses
        }
        for name in self._features:
            values = columns.get(name, np.float32("nan"))
            values = np.abs(values) if name in self._pooling.as_sizes else values
            counts = columns[self._verdict_of(name)] == 1
            columns[name] = np.where(counts, values, np.float32("nan"))
        packed = responses.get("sham_significant", pd.Series(None, responses.index, "str"))
        columns["has_shams"] = packed.notna().to_numpy()
        self._shams += sham_bytes(packed.fillna("00" * (N_SHAMS // 8)).tolist()).tobytes()
        for name, values in {**columns, **more}.items():
            self._types[name] = values.dtype
            self._buffers[name] += values.tobytes()

    def responses(self) -> Responses:
        """The result shares the buffers, so nothing can be added while it is held."""
        columns = {name: np.frombuffer(b, self._types[name]) for name, b in self._buffers.items()}
        shams = np.frombuffer(self._shams, np.uint8).reshape(-1, N_SHAMS // 8)
        features = {name: self._as_median(name) for name in self._features}
        return Responses(pd.DataFrame(columns, copy=False), shams, features)

    def _verdict_of(self, feature: str) -> str:
        return "detected" if feature in self._pooling.of_detected else "significant"

    def _as_median(self, feature: str) -> Column:
        column, verdict = self._features[feature], self._verdict_of(feature)
        median = "Median size, without the sign," if feature in self._pooling.as_sizes else "Median"
        return Column(f"{median} over {verdict} responses. {column.description}", column.units)


def combined(outer: Codes, inner: Codes, n_inner: int) -> Codes:
    """One code for each combination of two; ``divmod(code, n_inner)`` gives them back."""
    return np.where((outer < 0) | (inner < 0), -1, outer.astype(np.int64) * n_inner + inner)


def distance_bins(distances_mm: Floats, width_mm: float) -> Codes:
    return np.nan_to_num(distances_mm // width_mm, nan=-1).astype(np.int32)
