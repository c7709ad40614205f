"""Estimates in which each subject counts once, with intervals over subjects. Our own."""

from functools import partial
from typing import Literal

import numpy as np
import pandas as pd
from scipy import special

from bidsapp.core.arrays import Floats, Map
from bidsapp.core.tables import Column, Table
from bidsapp.group.cohort import SHARES, Codes, Cohort, combined
from bidsapp.group.connections import Pairs
from bidsapp.group.grouping import medians_by_number
from bidsapp.group.parameters import GroupParameters
from bidsapp.methods.statistics.inference import TAIL, critical_t

Scale = Literal["share", "positive", "signed"]
LEAST_SUBJECTS = 3  # Two give an interval of 13 standard errors.


class SubjectCells:
    """The responses of each subject in each group, such as a parcel pair."""

    def __init__(self, cohort: Cohort, codes: Codes) -> None:
        self.responses, n_subjects = cohort.responses, len(cohort.subjects)
        self.labels = np.array(cohort.subjects, object)
        cells = combined(codes, self.responses.rows.subject.to_numpy(), n_subjects)
        numbers, present = pd.factorize(cells, sort=True)
        self._numbers, self._known = numbers.astype(np.int32), codes >= 0
        self.group, self.subject = (
            part.astype(np.int32) for part in np.divmod(present, n_subjects)
        )

    def pooled(self, values: Floats, is_share: bool = False) -> pd.DataFrame:
        """``group``, ``subject``, ``n`` and the mean or median ``value``, by the cell's number."""
        known = np.flatnonzero(self._known & ~np.isnan(values))
        numbers, values = self._numbers[known], values[known]
        counts = np.bincount(numbers, minlength=len(self.group))
        cells = np.flatnonzero(counts)
        if is_share:
            found = np.bincount(numbers, values, len(counts))[cells] / counts[cells]
        else:
            found = medians_by_number(numbers, values, len(counts))[cells].astype(float)
        owners = {"group": self.group[cells], "subject": self.subject[cells]}
        return pd.DataFrame({**owners, "value": found, "n": counts[cells]}, cells, copy=False)

    def of(self, measure: str) -> pd.DataFrame:
        return self.pooled(self.responses.values(measure), measure in self.responses.means)


def weighted_table(
    cells: SubjectCells, pairs: Pairs, parameters: GroupParameters, each: Map = map
) -> Table:
    medians = cells.responses.medians
    present, counts = np.unique(cells.group[cells.group >= 0], return_counts=True)
    parts = [pd.Series(counts, present, name="n_subjects")]
    columns = {"n_subjects": Column("Subjects with a response there.", kind="integer")}
    measures = cells.responses.measures
    parts += each(partial(_estimates, cells, parameters.min_values), measures)
    for name in measures:
        units = medians[name].column.units if name in medians else None
        columns |= {
            name: Column(f"Mean over subjects of each one's {name}.", units),
            f"{name}_low": Column("Lower end of its 95% interval; n/a under 3 subjects.", units),
            f"{name}_high": Column("Upper end of that interval.", units),
        }
    labels, ends = cells.labels[cells.subject[cells.group >= 0]].tolist(), counts.cumsum()
    listed = (",".join(labels[start:end]) for start, end in zip(ends - counts, ends, strict=True))
    parts.append(pd.Series(listed, present, "str", "subjects"))
    columns["subjects"] = Column("The labels of those subjects, joined by commas.", kind="text")
    frame = pairs.named(pd.concat(parts, axis=1).sort_index())
    return Table(frame, "Connections in which each subject has the same weight.", columns)


def _estimates(cells: SubjectCells, min_values: int, name: str) -> pd.DataFrame:
    own = cells.of(name)
    grouped = own.groupby("group")
    estimates = grouped.value.agg(["mean", "std", "count"])[grouped.n.sum() >= min_values]
    mean, spread, count = estimates.to_numpy(float).T
    if name in SHARES:
        sampling = (1 / own.n).groupby(own.group).mean()[estimates.index].to_numpy()
        low, high = share_intervals(mean, spread, count, sampling)
    else:
        low, high = intervals(mean, spread, count, "positive" if own.value.min() > 0 else "signed")
    return pd.DataFrame({name: estimates["mean"], f"{name}_low": low, f"{name}_high": high})


def intervals(mean: Floats, spread: Floats, count: Floats, scale: Scale) -> Floats:
    """``(2, estimates)``: Student's 95% limits of means, on a scale that takes out their skew.

    Where all subjects agree, a share gets the range that unseen subjects could still give it,
    and a feature no interval.
    """
    agreed, count = spread < 1e-9, np.where(count >= LEAST_SUBJECTS, count, np.nan)
    margins = np.outer([-1, 1], critical_t(count - 1) * np.where(agreed, np.nan, spread))
    margins /= np.sqrt(count)
    if scale == "signed":
        return mean + margins
    if scale == "positive":
        return mean * np.exp(margins / mean)
    angles = np.arcsin(np.sqrt(mean)) + margins / (2 * np.sqrt(mean * (1 - mean)))
    unseen = 1 - TAIL ** (1 / count)
    widest = mean * (1 - unseen) + np.outer([0, 1], unseen)
    return np.where(agreed, widest, np.sin(angles.clip(0, np.pi / 2)) ** 2)


def share_intervals(mean: Floats, spread: Floats, count: Floats, sampling: Floats) -> Floats:
    """Student's limits, widened to Korn and Graubard's for rare responses that few subjects hold.

    `sampling` is the mean of one over the subjects' counts: no share varies less than by chance.
    """
    df = np.where(count >= LEAST_SUBJECTS, count - 1, np.nan)
    scatter = np.square(spread) / np.maximum(mean * (1 - mean), 1e-12)
    n = count / np.maximum(scatter, sampling) * np.square(special.ndtri(TAIL) / critical_t(df))
    low = special.betaincinv(np.maximum(n * mean, 1e-9), n * (1 - mean) + 1, TAIL)
    high = special.betaincinv(n * mean + 1, np.maximum(n * (1 - mean), 1e-9), 1 - TAIL)
    students = intervals(mean, spread, count, "share")
    return np.array([np.minimum(low, students[0]), np.maximum(high, students[1])])
