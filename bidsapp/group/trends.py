"""Measures against a trait of the subjects, such as their age. Our own."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import connected_components

from bidsapp.core.arrays import Floats
from bidsapp.core.errors import UsageError
from bidsapp.core.notes import Notes, some
from bidsapp.core.tables import Column, Table
from bidsapp.group import fairness
from bidsapp.group.cohort import MEANS, Cohort, distance_bins, finished
from bidsapp.group.conditions import TRAIT, condition_numbers, condition_texts
from bidsapp.group.connections import Pairs
from bidsapp.group.fairness import EVOKED, FLAG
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
    FLAG: fairness.COLUMNS[FLAG],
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
        self,
        cohort: Cohort,
        traits: Traits,
        measures: Sequence[str],
        parameters: GroupParameters,
        notes: Notes,
    ) -> None:
        self._responses, self._traits = cohort.responses, traits
        self._min_values, rows = parameters.min_values, cohort.responses.rows
        distances_mm = rows[self._responses.distance_column].to_numpy()
        self._bins = distance_bins(distances_mm, parameters.distance_bin_mm / 2).astype(np.int16)
        if rows.subject[self._bins >= 0].nunique() < LEAST_SUBJECTS:
            notes.warning("Too few subjects have coordinates, so trends do not allow for distance.")
            self._bins[:] = 0
        cells = SubjectCells(cohort, self._bins)
        self._binned = {name: cells.of(name) for name in measures}
        self._of_bins = {
            name: _of_bins(own, self._bins.max() + 1) for name, own in self._binned.items()
        }
        placed = ~np.isnan(self._of_bins["probability_detected"][self._bins])
        if lost := set(rows.subject[~placed].unique()):
            notes.skipped(
                f"In the subjects {some(cohort.subjects[n] for n in lost)}, trends leave out the "
                "responses that have no distance, or one that no other subject has."
            )
        limits = cells.pooled(fairness.log_limits(rows), True).eval("value = n * value")
        limits = limits.groupby("subject", as_index=False).sum().eval("value = value / n")
        self._log_ratios = {}
        for trait, values in traits.items():
            x = values[limits.subject]
            line = _lines(
                np.zeros((known := ~np.isnan(x)).sum()), x[known], limits.value.to_numpy()[known]
            )
            # From one deviation under the mean trait to one over it.
            self._log_ratios[trait] = 2 * np.nanstd(values) * line.slope.mean()

    @cached_property
    def _of_subjects(self) -> dict[str, pd.DataFrame]:
        values = {}
        for name, own in self._binned.items():
            sums = own.assign(total=own.n * own.value, part=own.n * self._of_bins[name][own.group])
            sums = sums.dropna().groupby("subject", as_index=False).sum()
            sums = sums[sums.n >= self._min_values]
            values[name] = _without(
                sums.assign(group=0, value=sums.total / sums.n), sums.part / sums.n, name
            )
        return values

    def overall(self) -> Table:
        frame = self._slopes(self._of_subjects).drop(columns="q_value")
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
        values, shares = {}, cells.of("probability_detected")
        answering = shares.group[shares.value > 0].unique()
        for name, of_bins in self._of_bins.items():
            own, parts = self._responses.values(name), of_bins.astype(np.float32)[self._bins]
            unknown = np.isnan(own) | np.isnan(parts)
            own_cells, part_cells = (
                cells.pooled(np.where(unknown, np.nan, of), name in self._responses.means)
                for of in (own, parts)
            )
            # Where all subjects have one value, a slope would be that of the adjustment alone.
            groups = own_cells.value.groupby(own_cells.group)
            kept = own_cells.group.isin(answering) & (
                groups.transform("max") > groups.transform("min")
            )
            values[name] = _without(own_cells[kept], part_cells.value[kept], name)
        frame = pairs.named(self._slopes(values))
        return Table(
            frame, "Each parcel pair's measures, allowing for distance, against a trait.", _COLUMNS
        )

    def _slopes(self, by_measure: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
        """Indexed by group. Each of `by_measure` has a value for each group and subject."""
        frames, has_limits = [], self._responses.has_limits
        for trait, of_subjects in self._traits.items():
            for measure, cells in by_measure.items():
                known = ~np.isnan(x := of_subjects[cells.subject])
                frame = _lines(
                    cells.group.to_numpy()[known], x[known], cells.value.to_numpy()[known]
                )
                frame = frame.assign(trait=trait, measure=measure, q_value=q_values(frame.p_value))
                frames.append(fairness.flagged(frame, self._log_ratios[trait], has_limits))
        return pd.concat(frames)[list(_COLUMNS)]


def _of_bins(cells: pd.DataFrame, n_bins: int) -> Floats:
    """A typical subject's value in each bin of distance, by least squares within the subjects.

    NaN where no chain of subjects links a bin to most of the others; so is a last one, for none.
    """
    found = np.full(n_bins + 1, np.nan)
    if cells.empty:
        return found
    subjects, distinct = pd.factorize(cells.subject)
    n, values = np.zeros((2, len(distinct), n_bins))
    n[subjects, cells.group], values[subjects, cells.group] = cells.n, cells.value
    shares = n / n.sum(axis=1, keepdims=True)
    excess = (n * (values - (shares * values).sum(axis=1, keepdims=True))).sum(axis=0)
    effects = np.linalg.lstsq(np.diag(n.sum(axis=0)) - n.T @ shares, excess, rcond=1e-10)[0]
    chains = connected_components(n.T @ n > 0)[1]
    linked = chains == np.bincount(chains, shares.sum(axis=0)).argmax()
    level = (n * (values - effects))[:, linked].sum() / n[:, linked].sum()
    found[:-1][linked] = effects[linked] + level
    return found


def _without(cells: pd.DataFrame, parts: pd.Series, measure: str) -> pd.DataFrame:
    """The values as they would be if each subject had its group's mean part."""
    typical, scale = parts.groupby(cells.group).transform("mean"), 1
    if measure in MEANS:
        # Where responses are rare or small, distance has little to change.
        scale = (cells.value.groupby(cells.group).transform("mean") / typical).clip(0, 1).fillna(0)
    values = cells.value - scale * (parts - typical)
    if measure == EVOKED:
        # The root of a few noisy squares would be too low, so its tangent at their mean stands in.
        root = finished(measure, values.groupby(cells.group).transform("mean"))
        values = root / 2 + values / (2 * root.abs())
    return cells.assign(value=values)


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
