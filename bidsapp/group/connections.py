"""Responses pooled by parcel pair (Trebaul et al. 2018)."""

from collections.abc import Mapping
from typing import Annotated

import numpy as np
import pandas as pd
from pydantic import Field

from bidsapp.core.names import natural_key
from bidsapp.core.parameters import Parameters
from bidsapp.core.tables import Column, Table
from bidsapp.methods.verdicts import N_SHAMS, unpack_shams

_PAIR = ["stim_parcel", "rec_parcel"]
_COLUMNS = {
    "n": Column("Responses measured: one for each block and channel.", kind="integer"),
    "n_subjects": Column("Subjects that they come from.", kind="integer"),
    "n_significant": Column("Those that are significant, which give the medians.", kind="integer"),
    "probability": Column("The share that is significant."),
    "probability_detected": Column("The share that is detected, of those tested."),
    "p_value": Column(
        "The chance of as many significant responses without stimulation, from 200 surrogates, "
        "among the responses that have sham verdicts."
    ),
    "distance_mm": Column("Median Euclidean distance from site to channel.", "mm"),
}


class GroupParameters(Parameters):
    min_values: int = Field(
        5, ge=1, description="A probability or a median needs at least this many values."
    )
    min_effect_trains: int = Field(
        5, ge=1, description="An effect is mapped from this many trains."
    )
    min_effect_subjects: int = Field(2, ge=1, description="They must come from this many subjects.")
    long_range_mm: float = Field(30.0, gt=0, description="Responses from here on are long-range.")
    effects: dict[str, Annotated[tuple[str, ...], Field(min_length=1, max_length=3)]] = Field(
        {}, description="More clinical terms, each with its classes from level 1 down."
    )


class Connections:
    """Takes in responses recording by recording, and keeps only what pooling needs."""

    def __init__(self, features: Mapping[str, Column]) -> None:
        self._features = {name: c for name, c in features.items() if c.kind == "number"}
        self._rows: list[pd.DataFrame] = []
        self._pairs: dict[tuple[str, str], int] = {}
        self._subjects: dict[str, int] = {}
        self._surrogates: dict[int, np.ndarray] = {}

    def add(self, responses: pd.DataFrame, subject: str) -> None:
        """`responses` are analysed rows with both parcels, and any ``sham_significant``."""
        ends = zip(responses.stim_parcel.tolist(), responses.rec_parcel.tolist(), strict=True)
        pair = np.array([self._pairs.setdefault(end, len(self._pairs)) for end in ends], np.int32)
        measures = ["significant", "detected", "distance_mm", *self._features]
        rows = pd.DataFrame(
            responses[measures].to_numpy(np.float32, na_value=np.nan), columns=measures
        )
        rows.loc[rows.significant != 1, list(self._features)] = np.nan
        shams = responses.get("sham_significant", pd.Series(None, responses.index, "str"))
        has_shams = shams.notna().to_numpy()
        verdicts = unpack_shams(shams[has_shams].tolist())
        for index in np.unique(pair[has_shams]).tolist():
            counts = self._surrogates.setdefault(index, np.zeros(N_SHAMS, np.int32))
            counts += verdicts[pair[has_shams] == index].sum(axis=0, dtype=np.int32)
        number = np.int32(self._subjects.setdefault(subject, len(self._subjects)))
        compared = rows.significant.where(has_shams)
        self._rows.append(rows.assign(pair=pair, subject=number, compared=compared))

    def table(self, parameters: GroupParameters) -> Table:
        grouped = pd.concat(self._rows, ignore_index=True).groupby("pair")
        counts, sums = grouped.count(), grouped[["significant", "compared"]].sum()
        enough = counts >= parameters.min_values
        as_extreme = [
            (self._surrogates.get(index, np.zeros(0)) >= observed).sum()
            for index, observed in sums.compared.items()
        ]
        medians = ["distance_mm", *self._features]
        frame = pd.DataFrame(list(self._pairs), columns=_PAIR).assign(
            n=counts.significant,
            n_subjects=grouped.subject.nunique(),
            n_significant=sums.significant,
            probability=grouped.significant.mean().where(enough.significant),
            probability_detected=grouped.detected.mean().where(enough.detected),
            p_value=((pd.Series(as_extreme) + 1) / (N_SHAMS + 1)).where(enough.compared),
            **grouped[medians].median().where(enough[medians]),
        )
        features = {
            name: Column(f"Median over significant responses. {c.description}", c.units)
            for name, c in self._features.items()
        }
        description = "Responses pooled by stimulated and recording parcel; n/a where too few."
        return Table(frame.sort_values(_PAIR, ignore_index=True), description, _COLUMNS | features)


def matrices(connections: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Each measure as a square matrix over the parcels that occur, with stimulated rows."""
    parcels = sorted({*connections.stim_parcel, *connections.rec_parcel}, key=natural_key)
    by_pair = connections.set_index(_PAIR).astype(float)
    return {
        measure: by_pair[measure].unstack().reindex(index=parcels, columns=parcels)
        for measure in by_pair.columns
    }
