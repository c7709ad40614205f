"""The cohort, and each subject, against a reference matrix."""

import numpy as np
import pandas as pd

from bidsapp.core.errors import NotApplicableError
from bidsapp.core.tables import Column, Table
from bidsapp.group.cohort import Cohort
from bidsapp.group.connections import PAIR, Pairs
from bidsapp.group.parameters import GroupParameters
from bidsapp.group.pooling import PROBABILITIES
from bidsapp.group.weighted import subject_values

_EVERYONE = "all"


def _counts(cohort: Cohort, pairs: Pairs, feature: str, connections: pd.DataFrame) -> pd.Series:
    """How many values lie behind each connection's median."""
    counts = cohort.responses.rows[feature].groupby(pairs.codes).count().drop(-1, errors="ignore")
    return connections[PAIR].merge(pairs.named(counts.to_frame()), how="left")[feature]


def reference_tables(
    cohort: Cohort,
    pairs: Pairs,
    connections: Table,
    reference: pd.DataFrame,
    measure: str,
    parameters: GroupParameters,
) -> dict[str, Table]:
    """`reference` is square, with stimulated rows. Parcels are matched by name, in any case."""
    if measure not in connections.frame:
        raise NotApplicableError(f"the method has no {measure}")
    verdict = next((name for name, share in PROBABILITIES.items() if share == measure), measure)
    cells = subject_values(cohort, pairs, verdict).query("n >= @parameters.min_values")
    of_subjects = pairs.named(
        cells.set_index("pair").assign(subject=np.array(cohort.subjects)[cells.subject])
    )
    frame = connections.frame
    counts = (
        frame.n if measure in PROBABILITIES.values() else _counts(cohort, pairs, measure, frame)
    )
    of_all = frame[PAIR].assign(subject=_EVERYONE, value=frame[measure], n=counts)
    rows = pd.concat([of_all, of_subjects], ignore_index=True)
    known = pd.Index(reference.index.str.casefold())
    stim, rec = (known.get_indexer(rows[end].str.casefold()) for end in PAIR)
    rows["reference"] = np.where((stim < 0) | (rec < 0), np.nan, reference.to_numpy()[stim, rec])
    rows = rows.dropna(subset=["value", "reference"]).eval("difference = value - reference")
    if rows.empty:
        raise NotApplicableError("no parcel pair has a value in both")
    summary = pd.DataFrame(
        [
            (
                subject,
                len(own),
                own[["value", "reference"]].corr("spearman", min_periods=3).iloc[0, 1],
                own.difference.mean(),
                own.difference.abs().mean(),
            )
            for subject, own in rows.groupby("subject", sort=False)
        ],
        columns=["subject", "n_pairs", "rho", "difference", "absolute_difference"],
    )
    units = connections.columns[measure].units
    columns = {
        "subject": Column(f"Participant label, or {_EVERYONE} for the cohort.", kind="text"),
        "n": Column("Responses behind the value.", kind="integer"),
        "value": Column(f"{measure}, as measured here.", units),
        "reference": Column("The reference's value.", units),
        "difference": Column("value less reference; for a subject, its mean over pairs.", units),
        "absolute_difference": Column("The mean of its size.", units),
        "n_pairs": Column("Parcel pairs with a value in both.", kind="integer"),
        "rho": Column("Spearman correlation over those pairs."),
    }
    return {
        "reference": Table(rows, f"{measure} beside the reference's, pair by pair.", columns),
        "agreement": Table(summary, f"How well {measure} agrees with the reference.", columns),
    }
