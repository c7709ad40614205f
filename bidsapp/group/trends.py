"""Measures against a trait of the subjects, such as their age. Our own."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from bidsapp.core.arrays import Floats
from bidsapp.core.errors import UsageError
from bidsapp.core.notes import Notes
from bidsapp.core.tables import Column, Table
from bidsapp.group.cohort import SHARES, Cohort, distance_bins
from bidsapp.group.conditions import TRAIT, condition_numbers, condition_texts
from bidsapp.group.connections import Pairs
from bidsapp.group.parameters import GroupParameters
from bidsapp.group.weighted import LEAST_SUBJECTS, SubjectCells
from bidsapp.methods.statistics.inference import t_test
from bidsapp.methods.statistics.verdicts import q_values

Traits = Mapping[str, Floats]
"""Each subject's value, or NaN, by the trait's name."""
_COLUMNS = {
    "trait": Column("The column of participants.tsv.", kind="text"),
    "measure": Column("As in the connections.", kind="text"),
    "n_subjects": Column("Subjects that have both. Each counts once.", kind="integer"),
    "slope": Column("Change of the measure for one unit of the trait."),
    "slope_low": Column("Lower end of its 95% interval."),
    "slope_high": Column("Upper end of that interval."),
    "p_value": Column("Two-sided t-test of the slope, over the subjects."),
    "trait_mean": Column("The subjects' mean trait."),
    "value_mean": Column("Their mean measure. The line passes through these two."),
    "q_value": Column("p_value adjusted for the false discovery rate over the measure's pairs."),
}
_POINTS = {
    "subject": Column("Participant label.", kind="text"),
    "trait_value": Column("The subject's trait."),
    "value": Column("Its measure, as it would be at the cohort's mean distances."),
}


def find_traits(
    blocks: pd.DataFrame, subjects: Sequence[str], parameters: GroupParameters, notes: Notes
) -> Traits:
    """Those that were asked for, or else the age, if it is given."""
    traits = {}
    for name in parameters.trend or ["age"] * (f"{TRAIT}age" in blocks):
        numbers = condition_numbers(condition_texts(blocks, name)).groupby(blocks.subject)
        values = numbers.mean().reindex(subjects)
        if values.isna().all() and parameters.trend:
            raise UsageError(f"--trend needs numbers, and {name} has none.")
        if values.count() < LEAST_SUBJECTS or values.nunique() < 2:
            notes.skipped(
                f"No trend with {name}: it needs at least {LEAST_SUBJECTS} subjects with a value, "
                "and these must not all be the same."
            )
            continue
        if values.isna().any():
            notes.skipped(f"Trends leave out {values.isna().sum()} subjects with no {name}.")
        if (numbers.nunique() > 1).any():
            notes.inferred(f"A subject with several values of {name} has their mean.")
        traits[name] = values.to_numpy()
    return traits


class Trends:
    """Slopes at equal distances. A child's implant reaches less far, and that is no trend."""

    def __init__(
        self, cohort: Cohort, traits: Traits, measures: Sequence[str], parameters: GroupParameters
    ) -> None:
        self._responses, self._traits = cohort.responses, traits
        self._min_values = parameters.min_values
        distances_mm = self._responses.rows[self._responses.distance_column].to_numpy()
        self._bins = (distance_bins(distances_mm, parameters.distance_bin_mm / 2) + 1).astype(
            np.int16
        )
        cells = SubjectCells(cohort, self._bins)
        self._binned = {name: cells.of(name) for name in measures}
        self._of_bins = {
            name: _of_bins(own, self._bins.max() + 1) for name, own in self._binned.items()
        }

    @cached_property
    def _of_subjects(self) -> dict[str, pd.DataFrame]:
        values = {}
        for name, own in self._binned.items():
            sums = own.assign(total=own.n * own.value, part=own.n * self._of_bins[name][own.group])
            sums = sums.groupby("subject", as_index=False).sum().query("n >= @self._min_values")
            values[name] = _without(
                sums.assign(group=0, value=sums.total / sums.n), sums.part / sums.n
            )
        return values

    def overall(self) -> Table:
        frame = _slopes(self._of_subjects, self._traits).drop(columns="q_value")
        return Table(
            frame, "Each subject's measure, allowing for distance, against a trait.", _COLUMNS
        )

    def by_subject(self, subjects: Sequence[str]) -> Table:
        parts = [
            own.assign(trait=trait, measure=measure, trait_value=values[own.subject])
            for trait, values in self._traits.items()
            for measure, own in self._of_subjects.items()
        ]
        frame = pd.concat(parts).dropna(subset="trait_value")
        frame = frame.assign(subject=np.array(subjects)[frame.subject])
        about = "The points that the trends are fitted to."
        return Table(frame[["trait", "measure", *_POINTS]], about, _COLUMNS | _POINTS)

    def by_pair(self, cells: SubjectCells, pairs: Pairs) -> Table:
        values = {}
        for name, of_bins in self._of_bins.items():
            own = self._responses.values(name)
            parts = cells.pooled(
                np.where(np.isnan(own), np.nan, of_bins[self._bins]), name in SHARES
            )
            values[name] = _without(cells.pooled(own, name in SHARES), parts.value)
        frame = pairs.named(_slopes(values, self._traits))
        return Table(
            frame, "Each parcel pair's measures, allowing for distance, against a trait.", _COLUMNS
        )


def _of_bins(cells: pd.DataFrame, n_bins: int) -> Floats:
    """What each bin of distance adds within subjects, by least squares."""
    subjects, distinct = pd.factorize(cells.subject)
    n, values = np.zeros((2, len(distinct), n_bins))
    n[subjects, cells.group], values[subjects, cells.group] = cells.n, cells.value
    shares = n / n.sum(axis=1, keepdims=True)
    excess = (n * (values - (shares * values).sum(axis=1, keepdims=True))).sum(axis=0)
    return np.linalg.lstsq(np.diag(n.sum(axis=0)) - n.T @ shares, excess, rcond=1e-10)[0]


def _without(cells: pd.DataFrame, parts: pd.Series) -> pd.DataFrame:
    """The values as they would be if each subject had its group's mean part."""
    return cells.assign(value=cells.value - parts + parts.groupby(cells.group).transform("mean"))


def _slopes(by_measure: Mapping[str, pd.DataFrame], traits: Traits) -> pd.DataFrame:
    """Indexed by group. Each of `by_measure` has a ``value`` for each ``group`` and ``subject``."""
    frames = []
    for trait, of_subjects in traits.items():
        for measure, cells in by_measure.items():
            x = of_subjects[cells.subject]
            groups, y = cells.group.to_numpy()[known := ~np.isnan(x)], cells.value.to_numpy()[known]
            frame = _lines(groups, x[known], y)
            frame = frame.assign(trait=trait, measure=measure, q_value=q_values(frame.p_value))
            frames.append(frame[list(_COLUMNS)])
    return pd.concat(frames)


def _lines(groups: np.ndarray, x: Floats, y: Floats) -> pd.DataFrame:
    numbers, present = pd.factorize(groups)

    def total(values: Floats) -> pd.Series:
        return pd.Series(np.bincount(numbers, values, len(present)), present, float)

    n = total(np.ones(len(x)))
    x_mean, y_mean = total(x) / n, total(y) / n
    x, y = x - x_mean.to_numpy()[numbers], y - y_mean.to_numpy()[numbers]
    squares = total(x * x)
    slope = total(x * y) / squares
    left = total((y - slope.to_numpy()[numbers] * x) ** 2)
    # Subjects that lie exactly on a line, as when all shares are 0, show no spread to judge it by.
    errors = np.sqrt(left.where(left > 1e-12) / (n - 2).where(n > 2) / squares)
    frame = t_test("slope", slope, errors, n - 2)
    frame = frame.assign(n_subjects=n, trait_mean=x_mean, value_mean=y_mean)
    return frame[(n >= LEAST_SUBJECTS) & (squares > 1e-12)]
