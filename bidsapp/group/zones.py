"""Degrees inside and outside a clinical zone, at the same distances. No diagnosis follows."""

import numpy as np
import pandas as pd

from bidsapp.core.arrays import Floats
from bidsapp.core.errors import NotApplicableError
from bidsapp.core.tables import Column, Table
from bidsapp.group.cohort import Cohort
from bidsapp.group.networks import ZONES
from bidsapp.methods.interface.pooling import EVERYONE, SUBJECT_COLUMN
from bidsapp.methods.statistics.inference import difference_columns, mean_difference

_KNOTS_MM = np.array([0, 5, 10, 15, 20, 30, 40, 55, 75, 100, 200.0])
_MEASURES = {"indegree_normalised": "channel", "outdegree_normalised": "site"}
_KEYS = ["zone", "measure"]
_COLUMNS = {
    "subject": SUBJECT_COLUMN,
    "zone": Column("seizure_onset or resected.", kind="text"),
    "measure": Column("The degree that is compared.", kind="text"),
    "inside": Column("The share of tested connections that is detected, inside the zone."),
    "outside": Column("The same outside it. Neither allows for distance."),
    **difference_columns("Inside less outside, at the same distances; the mean over subjects."),
}


def zone_table(cohort: Cohort, edges: pd.DataFrame) -> Table:
    marks = {
        zone: cohort.places[zone].astype("boolean").to_numpy(bool, na_value=False) for zone in ZONES
    }
    if not any(marked.any() for marked in marks.values()):
        raise NotApplicableError("no contact is marked as seizure onset or as resected")
    owners = cohort.blocks.subject.to_numpy()[edges.network]
    rows = []
    for subject, own in edges.groupby(owners, sort=False):
        own = own.dropna(subset=["detected", "distance_mm"])
        for zone, marked in marks.items():
            inside = {measure: marked[own[end]] for measure, end in _MEASURES.items()}
            shares = own.detected.to_numpy(float)
            for measure, rise in _at_same_distance(
                shares, own.distance_mm.to_numpy(), inside
            ).items():
                means = shares[inside[measure]].mean(), shares[~inside[measure]].mean()
                rows.append((subject, zone, measure, *means, rise))
    if not rows:
        raise NotApplicableError("no patient has responses with a distance inside and outside one")
    frame = pd.DataFrame(rows, columns=["subject", *_KEYS, "inside", "outside", "difference"])
    by_zone = frame.set_index(_KEYS)
    everyone = by_zone.groupby(_KEYS)[["inside", "outside"]].mean()
    everyone = everyone.join(mean_difference(by_zone.difference, _KEYS)).reset_index()
    frame = pd.concat([everyone.assign(subject=EVERYONE), frame.assign(n_subjects=1)])
    return Table(frame[list(_COLUMNS)], "Degrees inside and outside clinical zones.", _COLUMNS)


def _at_same_distance(
    shares: Floats, distances_mm: Floats, inside: dict[str, np.ndarray]
) -> dict[str, float]:
    """Least squares, beside a broken line in distance. What distance alone explains is left out."""
    terms = {name: marks for name, marks in inside.items() if marks.any() and not marks.all()}
    if not terms:
        return {}
    curve = np.array([np.interp(distances_mm, _KNOTS_MM, peak) for peak in np.eye(len(_KNOTS_MM))])
    design = np.vstack([*terms.values(), curve]).T
    information = design.T @ design
    inverse = np.linalg.pinv(information, rcond=1e-10, hermitian=True)
    is_determined = np.isclose(np.diag(inverse @ information), 1)
    fit = inverse @ (design.T @ shares)
    return {name: fit[at] for at, name in enumerate(terms) if is_determined[at]}
