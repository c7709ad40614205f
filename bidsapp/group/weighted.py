"""Estimates in which each subject counts once, with bootstrap intervals over subjects."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from bidsapp.core.arrays import Floats
from bidsapp.core.tables import Column, Table
from bidsapp.group.cohort import VERDICTS, Cohort, combined
from bidsapp.group.connections import Pairs
from bidsapp.group.parameters import GroupParameters
from bidsapp.group.pooling import PROBABILITIES

Mapper = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]
"""Like ``map``; it may run on other machines."""
_LEAST_SUBJECTS = 3
_TAIL = 0.025
_ESTIMATES_AT_ONCE = 5000


def subject_values(cohort: Cohort, pairs: Pairs, measure: str) -> pd.DataFrame:
    """``value`` and ``n`` of a verdict or feature, for each ``pair`` and ``subject``."""
    rows, n_subjects = cohort.responses.rows, len(cohort.subjects)
    known = (pairs.codes >= 0) & rows[measure].notna().to_numpy()
    cells = combined(pairs.codes[known], rows.subject.to_numpy()[known], n_subjects)
    grouped = rows[measure][known].groupby(cells)
    values = grouped.mean() if measure in VERDICTS else grouped.median()
    pair, subject = np.divmod(values.index.to_numpy(), n_subjects)
    columns = {"pair": pair, "subject": subject, "value": values.array, "n": grouped.size().array}
    return pd.DataFrame(columns)


def weighted_table(
    cohort: Cohort, pairs: Pairs, parameters: GroupParameters, mapper: Mapper = map
) -> Table:
    features = cohort.responses.features
    parts: list[pd.Series | pd.DataFrame] = []
    columns = {"n_subjects": Column("Subjects with a response there.", kind="integer")}
    for measure in (name for name in (*VERDICTS, *features) if name in cohort.responses.rows):
        cells = subject_values(cohort, pairs, measure)
        grouped = cells.groupby("pair")
        counts = grouped.size()
        estimates = pd.DataFrame({"mean": grouped.value.mean(), "low": np.nan, "high": np.nan})
        enough = grouped.n.sum() >= parameters.min_values
        sizes = counts.where(enough, 0).to_numpy()
        starts, values = counts.cumsum().to_numpy() - counts.to_numpy(), cells.value.to_numpy()
        alike = [
            np.flatnonzero(sizes == size) for size in np.unique(sizes) if size >= _LEAST_SUBJECTS
        ]
        samples = [values[starts[chosen, None] + np.arange(sizes[chosen[0]])] for chosen in alike]
        resample = partial(
            bootstrap_intervals, n_resamples=parameters.n_bootstrap, shares=measure in VERDICTS
        )
        limits = np.full((len(counts), 2), np.nan)
        for chosen, found in zip(alike, mapper(resample, samples), strict=True):
            limits[chosen] = found
        estimates[["low", "high"]] = limits
        name, units = (
            PROBABILITIES.get(measure, measure),
            features[measure].units if measure in features else None,
        )
        parts += [] if parts else [counts.rename("n_subjects")]
        parts.append(estimates[enough].set_axis([name, f"{name}_low", f"{name}_high"], axis=1))
        columns |= {
            name: Column(f"Mean over subjects of each one's {name}.", units),
            f"{name}_low": Column("Lower end of its 95% interval; n/a under 3 subjects.", units),
            f"{name}_high": Column("Upper end of that interval.", units),
        }
    frame = pairs.named(pd.concat(parts, axis=1).sort_index())
    return Table(frame, "Connections in which each subject has the same weight.", columns)


def bootstrap_intervals(values: Floats, n_resamples: int, shares: bool) -> Floats:
    """``(estimates, 2)``: 95% limits of the means of ``(estimates, subjects)``.

    Percentile intervals are too narrow with few subjects, so their level is widened to that of
    Student's t. Where all subjects agree, resampling shows no spread: a share then gets the
    range that unseen subjects could still give it, and a feature no interval.
    """
    count = values.shape[1]
    draws = np.random.default_rng(count).integers(count, size=(n_resamples, count))
    draws += count * np.arange(n_resamples)[:, None]
    weights = np.bincount(draws.ravel(), minlength=draws.size).reshape(draws.shape) / count
    tail = special.ndtr(np.sqrt(count / (count - 1)) * special.stdtrit(count - 1, _TAIL))
    rank = int(tail * n_resamples)
    limits = np.concatenate(
        [
            np.sort(part @ weights.T, axis=1)[:, [rank, -1 - rank]]
            for part in np.split(values, range(_ESTIMATES_AT_ONCE, len(values), _ESTIMATES_AT_ONCE))
        ]
    )
    agreed = np.ptp(values, axis=1) == 0
    unseen = 1 - _TAIL ** (1 / count)
    limits[agreed] = values[agreed, :1] * (1 - unseen) + [0, unseen] if shares else np.nan
    return limits
