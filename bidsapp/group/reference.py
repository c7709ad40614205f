"""The cohort, and each subject, against a reference matrix."""

import numpy as np
import pandas as pd

from bidsapp.core.errors import NotApplicableError
from bidsapp.core.tables import Column, Table
from bidsapp.group.cohort import SHARES, Cohort
from bidsapp.group.connections import PAIR, Pairs
from bidsapp.group.parameters import GroupParameters
from bidsapp.group.weighted import SubjectCells

_EVERYONE = "all"


def reference_tables(
    cohort: Cohort,
    pairs: Pairs,
    by_subject: SubjectCells,
    connections: Table,
    reference: pd.DataFrame,
    measure: str,
    parameters: GroupParameters,
) -> dict[str, Table]:
    """`reference` is square, with stimulated rows. Parcels are matched by name, in any case."""
    if measure not in connections.frame:
        raise NotApplicableError(f"the method has no {measure}")
    cells = by_subject.of(measure).set_index("group")
    enough = cells[cells.n >= parameters.min_values]
    of_subjects = pairs.named(enough.assign(subject=np.array(cohort.subjects)[enough.subject]))
    frame = connections.frame
    totals = pairs.named(cells.groupby("group")[["n"]].sum())
    counts = frame.n if measure in SHARES else frame[PAIR].merge(totals, how="left").n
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
