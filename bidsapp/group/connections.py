"""Responses pooled by parcel pair (Trebaul et al. 2018)."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bidsapp.anatomy.labels import split_hemisphere
from bidsapp.core.names import natural_key
from bidsapp.core.tables import Column, Table
from bidsapp.group.cohort import Codes, Cohort, Gatherer, Responses, combined
from bidsapp.group.parameters import GroupParameters
from bidsapp.group.pooling import pooled, pooled_columns
from bidsapp.methods.statistics.verdicts import on_detected

PAIR = ["stim_parcel", "rec_parcel"]
_SIDES = ("ipsilateral", "contralateral")
_VELOCITIES = {
    "velocity_m_per_s": "onset_latency_ms",
    "peak_velocity_m_per_s": "peak_latency_ms",
    "n1_velocity_m_per_s": "n1_latency_ms",
    "velocity_m_per_s_detected": "onset_latency_ms_detected",
    "peak_velocity_m_per_s_detected": "peak_latency_ms_detected",
}
_COUNTS = ["n", "n_subjects", "n_significant", "n_detected", "n_tested"]


@dataclass(frozen=True, eq=False)
class Pairs:
    """The stimulated and the recording parcel of each response, as one code."""

    codes: Codes
    parcels: np.ndarray

    @classmethod
    def in_atlas(cls, cohort: Cohort, parcel_of_place: pd.Series) -> "Pairs":
        numbers, parcels = pd.factorize(parcel_of_place, sort=True)
        ends = cohort.at("site", numbers), cohort.at("channel", numbers)
        return cls(combined(*ends, len(parcels)).astype(np.int32), np.asarray(parcels, object))

    @property
    def n_codes(self) -> int:
        return len(self.parcels) ** 2

    def named(self, frame: pd.DataFrame) -> pd.DataFrame:
        """`frame`, which is indexed by code, led by the parcels' names."""
        ends = np.divmod(frame.index.to_numpy() % self.n_codes, len(self.parcels))
        names = pd.DataFrame(dict(zip(PAIR, self.parcels[np.array(ends)], strict=True)))
        return pd.concat([names, frame.reset_index(drop=True)], axis=1)


class Connections:
    """Pools responses tables that have parcels, for use outside a derivative dataset.

    Parameters
    ----------
    features : dict of Column
        The columns to take medians of, by name.
    """

    def __init__(self, features: Mapping[str, Column]) -> None:
        self._gatherer = Gatherer(features)
        self._parcels: dict[str, int] = {}
        self._subjects: dict[str, int] = {}

    def add(self, responses: pd.DataFrame, subject: str) -> None:
        """Take in one table.

        Parameters
        ----------
        responses : pandas.DataFrame
            Analysed rows, with ``stim_parcel``, ``rec_parcel`` and any ``sham_significant``.
        subject : str
            Whose they are.
        """
        numbers = {
            end: np.array(
                [self._parcels.setdefault(p, len(self._parcels)) for p in responses[end]], int
            )
            for end in PAIR
        }
        number = self._subjects.setdefault(subject, len(self._subjects))
        self._gatherer.add(responses, {**numbers, "subject": np.full(len(responses), number)})

    def table(self, parameters: GroupParameters) -> Table:
        """Pool all that was added.

        Parameters
        ----------
        parameters : Config.group
            Its ``min_values`` is how many values a probability or a median needs.

        Returns
        -------
        Table
            Its ``frame`` has a row for each stimulated and recording parcel.
        """
        responses = self._gatherer.responses()
        stim, rec = responses.rows[PAIR].to_numpy().T
        codes = combined(stim, rec, len(self._parcels))
        return connection_table(
            responses, Pairs(codes, np.array([*self._parcels], object)), parameters
        )


def connection_table(responses: Responses, pairs: Pairs, parameters: GroupParameters) -> Table:
    frame = pairs.named(pooled(responses, pairs.codes, parameters.min_values, surrogates=True))
    description = "Responses pooled by stimulated and recording parcel; n/a where too few."
    table = Table(
        frame.sort_values(PAIR, ignore_index=True), description, pooled_columns(responses)
    )
    return with_velocities(table, responses)


def with_velocities(table: Table, responses: Responses) -> Table:
    """Detected responses lie nearer than the rest, so their velocities take their own distance."""
    frame, columns = table.frame.copy(deep=False), dict(table.columns)
    for name, latency in _VELOCITIES.items():
        if latency in frame:
            distance = responses.distance_column
            if responses.medians[latency].verdict == "detected":
                distance = on_detected(distance)
            frame[name] = frame[distance] / frame[latency].where(frame[latency] > 0)
            columns[name] = Column(f"{distance}, {responses.distance_kind}, over {latency}.", "m/s")
    return replace(table, frame=frame, columns=columns)


def symmetric_table(
    responses: Responses, pairs: Pairs, connections: Table, parameters: GroupParameters
) -> Table:
    """The hemispheres merged: counts add up, and other values are the mean of those given."""
    sides, bare = zip(*map(split_hemisphere, pairs.parcels), strict=True)
    side = pd.Categorical(sides, ["L", "R"]).codes
    numbers, names = pd.factorize(np.array(bare, object), sort=True)
    numbers[side < 0] = -1
    stim, rec = np.divmod(np.arange(pairs.n_codes), len(side))
    merged_of_pair = combined(
        (side[stim] != side[rec]).astype(int),
        combined(numbers[stim], numbers[rec], len(names)),
        len(names) ** 2,
    )
    merged = Pairs(np.append(merged_of_pair, -1)[pairs.codes], names)
    together = pooled(
        replace(responses, medians={}), merged.codes, parameters.min_values, surrogates=True
    )
    ends = (pd.Index(pairs.parcels).get_indexer(connections.frame[end]) for end in PAIR)
    of_rows = merged_of_pair[next(ends) * len(side) + next(ends)]
    frame = connections.frame.drop(columns=PAIR).groupby(of_rows).mean().reindex(together.index)
    frame = frame.assign(
        **together[_COUNTS],
        p_value=together.p_value.where(frame.probability.notna()),
    )
    frame.insert(0, "side", np.array(_SIDES)[frame.index // merged.n_codes])
    columns = {
        "side": Column("Of the recording parcel: ipsilateral or contralateral.", kind="text")
    }
    description = "Connections with the hemispheres merged: counts are summed, values averaged."
    return Table(merged.named(frame), description, {**connections.columns, **columns})


def matrices(connections: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Each measure as a square matrix over the parcels that occur, with stimulated rows."""
    parcels = sorted({*connections.stim_parcel, *connections.rec_parcel}, key=natural_key)
    by_pair = connections.set_index(PAIR).astype(float)
    return {
        measure: by_pair[measure].unstack().reindex(index=parcels, columns=parcels)
        for measure in by_pair.columns
    }


def symmetric_matrices(symmetric: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Each measure with stimulated rows, and ipsilateral columns followed by contralateral ones."""
    parcels = sorted({*symmetric.stim_parcel, *symmetric.rec_parcel}, key=natural_key)
    columns = [f"{side}_{parcel}" for side in _SIDES for parcel in parcels]
    sided = symmetric.assign(rec_parcel=symmetric.side + "_" + symmetric.rec_parcel)
    return {
        measure: matrix.reindex(index=parcels, columns=columns)
        for measure, matrix in matrices(sided.drop(columns="side")).items()
    }
