"""Degrees inside and outside a clinical zone, at the same distances. No diagnosis follows."""

from collections.abc import Iterator
from itertools import product

import numpy as np
import pandas as pd

from bidsapp.core.arrays import Floats
from bidsapp.core.errors import NotApplicableError
from bidsapp.core.notes import Notes, some
from bidsapp.core.tables import Column, Table
from bidsapp.group import fairness
from bidsapp.group.cohort import Cohort, finished
from bidsapp.group.fairness import EVOKED, FLAG
from bidsapp.group.networks import ZONES
from bidsapp.methods.interface.pooling import EVERYONE, SUBJECT_COLUMN
from bidsapp.methods.statistics.inference import difference_columns, mean_difference

_KNOTS_MM = np.array([0, 5, 10, 15, 20, 30, 40, 55, 75, 100, 200.0])
# The sum of a fit's weights, without their signs. It is 2 for a plain difference of two means, and
# grows as the fit reaches beyond the distances that both sides have.
_MOST_WEIGHT = 4.0
_DEGREES = {"channel": "indegree_normalised", "site": "outdegree_normalised"}
_KEYS = ["zone", "measure", "end"]
_COLUMNS = {
    "subject": SUBJECT_COLUMN,
    "zone": Column("seizure_onset or resected.", kind="text"),
    "measure": Column("What is compared. A degree is the share detected.", kind="text"),
    "inside": Column("The measure over the tested connections, inside the zone."),
    "outside": Column("The same outside it. Neither allows for distance."),
    **difference_columns("Inside less outside, at the same distances; the mean over subjects."),
    "end": Column("Which end is in the zone: the channel or the site.", kind="text"),
    FLAG: fairness.COLUMNS[FLAG],
}


def zone_table(cohort: Cohort, edges: pd.DataFrame, notes: Notes) -> Table:
    marks = {
        zone: cohort.places[zone].astype("boolean").to_numpy(bool, na_value=False) for zone in ZONES
    }
    if not any(marked.any() for marked in marks.values()):
        raise NotApplicableError("no contact is marked as seizure onset or as resected")
    owners = cohort.blocks.subject.to_numpy()[edges.network]
    rows, fair = [], (*cohort.responses.fair_measures, *cohort.responses.own_means)
    for subject, own in edges.groupby(owners, sort=False):
        for (zone, marked), measure in product(marks.items(), (*fair, "detected")):
            known = own[own[measure].notna() & own.distance_mm.notna()]
            inside = {end: marked[known[end]] for end in _DEGREES}
            rows += [(subject, zone, *row) for row in _compared(known, measure, inside)]
    means = ["inside", "outside", "log_ratio"]
    frame = pd.DataFrame(rows, columns=["subject", *_KEYS, *means, "difference"])
    if apart := set(frame.subject[frame.difference.isna()]):
        notes.skipped(
            f"In the subjects {some(apart)}, some comparisons of zones are left out: too few "
            "responses inside and outside lie at like distances."
        )
    frame = frame.dropna(subset="difference")
    if frame.empty:
        raise NotApplicableError(
            "no patient has responses at like distances inside and outside one"
        )
    by_zone = frame.set_index(_KEYS)
    everyone = by_zone.groupby(_KEYS, sort=False)[means].mean()
    everyone = everyone.join(mean_difference(by_zone.difference, _KEYS)).reset_index()
    frame = pd.concat(
        [everyone.assign(subject=EVERYONE), frame.assign(n_subjects=1)], ignore_index=True
    )
    frame = fairness.flagged(frame, frame.log_ratio.to_numpy(), cohort.responses.has_limits)
    return Table(frame[list(_COLUMNS)], "Responses inside and outside clinical zones.", _COLUMNS)


def _compared(edges: pd.DataFrame, measure: str, inside: dict[str, np.ndarray]) -> Iterator[tuple]:
    values, log_limits = edges[measure].to_numpy(float), edges.log_limit
    for end, rise in _at_same_distance(values, edges.distance_mm.to_numpy(), inside).items():
        within, outside = values[inside[end]].mean(), values[~inside[end]].mean()
        # A difference of squares is that of their roots, times the sum of those.
        scale = np.sqrt(np.abs([within, outside])).sum() if measure == EVOKED else 1
        yield (
            _DEGREES[end] if measure == "detected" else measure,
            end,
            *finished(measure, np.array([within, outside])),
            log_limits[inside[end]].mean() - log_limits[~inside[end]].mean(),
            rise / scale,
        )


def _at_same_distance(
    shares: Floats, distances_mm: Floats, inside: dict[str, np.ndarray]
) -> dict[str, float]:
    """Least squares, beside a broken line in distance. NaN where distance nearly tells the side."""
    terms = {name: marks for name, marks in inside.items() if marks.any() and not marks.all()}
    if not terms:
        return {}
    curve = np.array([np.interp(distances_mm, _KNOTS_MM, peak) for peak in np.eye(len(_KNOTS_MM))])
    design = np.vstack([*terms.values(), curve]).T
    information = design.T @ design
    inverse = np.linalg.pinv(information, rcond=1e-10, hermitian=True)
    is_determined = np.isclose(np.diag(inverse @ information), 1)
    weights = inverse[: len(terms)] @ design.T
    is_determined = is_determined[: len(terms)] & (np.abs(weights).sum(axis=1) <= _MOST_WEIGHT)
    return dict(zip(terms, np.where(is_determined, weights @ shares, np.nan), strict=True))
