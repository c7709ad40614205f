"""A cohort's responses, in a form that holds millions."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bidsapp.core.arrays import Floats, Indices, signed_root
from bidsapp.core.tables import Column
from bidsapp.group import fairness
from bidsapp.group.fairness import EVOKED, FAIR, LIMIT, MATCHED
from bidsapp.methods.interface.pooling import Pooling
from bidsapp.methods.statistics.verdicts import N_SHAMS, on_detected, sham_bytes

Codes = Indices
"""A group's number for each response; negative for a response in none."""
SHARES = {
    "probability": "significant",
    "probability_detected": "detected",
    "probability_reviewed": "significant_reviewed",
    "probability_detected_reviewed": "detected_reviewed",
}
MEANS = (*SHARES, *FAIR)
"""The measures that are pooled by their mean. The others have medians."""
DISTANCES = ("distance_mm", "tract_distance_mm")


@dataclass(frozen=True)
class Median:
    """A pooled measure: the median of a column over the responses that have a verdict.

    Where it names no verdict, it is the mean over all.
    """

    feature: str
    verdict: str
    column: Column


@dataclass(frozen=True, eq=False)
class Responses:
    """Responses that have a verdict, of one method on one montage.

    Attributes
    ----------
    rows
        Numbers only: ``subject``, the verdicts as 0, 1 or NaN, the distances, ``has_shams`` and
        the features.
    shams
        Each row's packed sham verdicts.
    medians
        The measures that are pooled from the features, by name.
    swept
        The arrays of `sweep.sweep_columns` in parts, where the method has a sweep.
    """

    rows: pd.DataFrame
    shams: NDArray[np.uint8]
    medians: Mapping[str, Median]
    swept: Mapping[str, Sequence[NDArray[Any]]] = field(default_factory=dict)

    @property
    def distance_column(self) -> str:
        return distance_column(self.rows)

    @property
    def distance_kind(self) -> str:
        return "along the tractogram" if DISTANCES[1] in self.rows else "Euclidean"

    @property
    def measures(self) -> list[str]:
        return [*(name for name, verdict in SHARES.items() if verdict in self.rows), *self.medians]

    @property
    def fair_measures(self) -> tuple[str, ...]:
        """Those that lead comparisons, where the results have what they need."""
        return FAIR if LIMIT in self.rows else ()

    @property
    def own_means(self) -> tuple[str, ...]:
        """The method's features that no verdict selects."""
        return tuple(name for name, median in self.medians.items() if not median.verdict)

    @property
    def means(self) -> tuple[str, ...]:
        return *MEANS, *self.own_means

    @cached_property
    def common_limit_uv(self) -> float:
        return fairness.common(self.rows[LIMIT].to_numpy())

    @cached_property
    def has_limits(self) -> bool:
        return fairness.has_limits(self.rows)

    @cached_property
    def _matched(self) -> NDArray[np.float32]:
        noise_uv = fairness.common(fairness.noises_uv(self.rows)[self.rows[LIMIT].notna()])
        found = fairness.matched(
            self.rows, self.verdict("detected"), self.common_limit_uv, noise_uv
        )
        return found.astype(np.float32)

    def verdict(self, name: str) -> NDArray[np.float32]:
        """Reviews take the place of ``detected``, but never of a paper's rule."""
        is_reviewed = name == "detected" and "detected_reviewed" in self.rows
        return self.rows["detected_reviewed" if is_reviewed else name].to_numpy()

    def values(self, measure: str) -> NDArray[np.float32]:
        """What each response gives to a measure; NaN for nothing. See `finished`."""
        if measure == MATCHED:
            return self._matched
        if measure == EVOKED:
            return (self.rows[EVOKED] * self.rows[EVOKED].abs()).to_numpy()
        if measure in SHARES:
            return self.rows[SHARES[measure]].to_numpy()
        if not (median := self.medians[measure]).verdict:
            return self.rows[measure].to_numpy()
        return np.where(self.verdict(median.verdict) == 1, self.rows[median.feature], np.nan)

    def reviewed(self) -> "Responses":
        """For the tables that have one share detected, which is then the reviewed one."""
        return replace(self, rows=self.rows.assign(detected=self.verdict("detected")))


@dataclass(frozen=True, eq=False)
class Cohort:
    """The responses' ``subject``, ``block``, ``site`` and ``channel`` index the other fields.

    `places` has every recording's locations, and `blocks` its blocks with their conditions. A
    place's ``identity`` is the same number in all of its subject's recordings.
    """

    responses: Responses
    subjects: list[str]
    blocks: pd.DataFrame
    places: pd.DataFrame

    def at(self, end: str, values: Any) -> NDArray[Any]:
        """From values by block or place, those of each response's block, site or channel."""
        return np.asarray(values)[self.responses.rows[end].to_numpy()]

    def reviewed(self) -> "Cohort":
        return replace(self, responses=self.responses.reviewed())


class Gatherer:
    """Takes in responses part by part. Growing buffers spare the copy that joining them makes."""

    def __init__(self, features: Mapping[str, Column], pooling: Pooling | None = None) -> None:
        self._pooling = pooling or Pooling()
        self._features = {
            name: c
            for name, c in features.items()
            if c.kind == "number" and name not in self._pooling.unpooled
        }
        self._buffers: dict[str, bytearray] = defaultdict(bytearray)
        self._types: dict[str, np.dtype] = {}
        self._shams = bytearray()

    def add(self, responses: pd.DataFrame, more: Mapping[str, NDArray[Any]]) -> None:
        """Every part needs the same reviews, distances and `more`. Old ones may lack features."""
        optional = (name for name in (*SHARES.values(), *DISTANCES) if name in responses)
        own = (name for name in (LIMIT, EVOKED) if name in self._pooling.unpooled)
        wanted = dict.fromkeys(
            ["significant", "detected", "n_trials", *optional, *own, *self._features]
        )
        columns = {
            name: values.to_numpy(np.float32, na_value=np.nan)
            for name, values in responses.reindex(columns=list(wanted)).items()
        }
        columns |= {n: np.abs(columns[n]) for n in self._pooling.as_sizes}
        absent = pd.Series(None, responses.index, "str")
        packed = responses.get("sham_significant", absent)
        columns["has_shams"] = packed.notna().to_numpy()
        self._shams += sham_bytes(packed.fillna("00" * (N_SHAMS // 8)).tolist()).tobytes()
        if self._pooling.sweep:
            columns["has_sham_levels"] = responses.get("sham_levels", absent).notna().to_numpy()
        for name, values in {**columns, **more}.items():
            self._types[name] = values.dtype
            self._buffers[name] += values.tobytes()

    def responses(self) -> Responses:
        """The result shares the buffers, so nothing can be added while it is held."""
        columns = {name: np.frombuffer(b, self._types[name]) for name, b in self._buffers.items()}
        shams = np.frombuffer(self._shams, np.uint8).reshape(-1, N_SHAMS // 8)
        medians = {
            name: self._median(name, "detected" if self._is_calibrated(name) else "significant")
            for name in self._features
        }
        for name in (name for name in self._features if not self._is_calibrated(name)):
            medians[on_detected(name)] = self._median(name, "detected")
        if LIMIT in columns and np.isnan(columns[LIMIT]).all():
            del columns[LIMIT], columns[EVOKED]
        rows = pd.DataFrame(columns, copy=False)
        return Responses(rows, shams, medians)

    def _is_calibrated(self, feature: str) -> bool:
        return feature in (*self._pooling.of_detected, *self._pooling.means)

    def _median(self, feature: str, verdict: str) -> Median:
        column = self._features[feature]
        if feature in self._pooling.means:
            about = f"Mean over all tested responses. {column.description}"
            return Median(feature, "", Column(about, column.units))
        kind = "Median size, without the sign," if feature in self._pooling.as_sizes else "Median"
        about = f"{kind} over {verdict} responses. {column.description}"
        return Median(feature, verdict, Column(about, column.units))


def finished(measure: str, pooled: Any) -> Any:
    """In the measure's unit, from a mean or a median of `Responses.values`."""
    return signed_root(pooled) if measure == EVOKED else pooled


def combined(outer: Codes, inner: Codes, n_inner: int) -> Codes:
    """One code for each combination of two; ``divmod(code, n_inner)`` gives them back."""
    return np.where((outer < 0) | (inner < 0), -1, outer.astype(np.int64) * n_inner + inner)


def distance_column(rows: pd.DataFrame) -> str:
    """The distance that velocities and curves rest on."""
    return DISTANCES[DISTANCES[1] in rows]


def distance_bins(distances_mm: Floats, width_mm: float) -> Codes:
    return np.nan_to_num(distances_mm // width_mm, nan=-1).astype(np.int32)
