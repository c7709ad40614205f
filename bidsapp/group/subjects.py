"""What each subject and each parcel adds to the cohort."""

import numpy as np
import pandas as pd

from bidsapp.anatomy.columns import MNI
from bidsapp.core.tables import Column, Table
from bidsapp.group.cohort import SHARES, Cohort, distance_bins
from bidsapp.group.parameters import GroupParameters
from bidsapp.group.pooling import pooled, pooled_columns

_OUTLYING_Z = 3.5  # The customary limit of the modified z.
_LEAST_SUBJECTS = 5  # Fewer give no robust spread.
_COLUMNS = {
    "subject": Column(
        "Participant label, after its dataset's name if pooled from another.", kind="text"
    ),
    "probability_z": Column(
        "How far probability lies from what the cohort gives at the same distances, in robust "
        f"deviations over subjects; n/a under {_LEAST_SUBJECTS} subjects."
    ),
    "probability_detected_z": Column("The same for probability_detected."),
    "outlying": Column(
        f"Whether either exceeds {_OUTLYING_Z} in size. It is still pooled.", kind="boolean"
    ),
    "parcel": Column("The parcel.", kind="text"),
    "n_contacts": Column("Contacts in it.", kind="integer"),
    "n_sites": Column("Stimulated sites in it.", kind="integer"),
    "n_subjects": Column("Subjects with either.", kind="integer"),
    **{name: Column("Mean position of its places in MNI152.", "mm") for name in MNI},
}


def subject_table(cohort: Cohort, parameters: GroupParameters) -> Table:
    rows = cohort.responses.rows
    frame = pooled(cohort.responses, rows.subject.to_numpy(), parameters.min_values)
    bins = distance_bins(rows.distance_mm.to_numpy(), parameters.distance_bin_mm)
    for share in ("probability", "probability_detected"):
        verdict = SHARES[share]
        residuals = (rows[verdict] - rows[verdict].groupby(bins).transform("mean")).groupby(
            rows.subject
        )
        excess = residuals.mean() - residuals.mean().median()
        # Subjects that agree closely would otherwise make any sampling error look large.
        sampling = rows[verdict].std() / np.sqrt(residuals.count())
        z = excess / np.maximum(1.4826 * excess.abs().median(), sampling).clip(lower=1e-9)
        frame[f"{share}_z"] = z if len(frame) >= _LEAST_SUBJECTS else np.nan
    largest = frame[["probability_z", "probability_detected_z"]].abs().max(axis=1)
    frame["outlying"] = (largest > _OUTLYING_Z).astype("boolean").where(largest.notna())
    frame.insert(0, "subject", np.array(cohort.subjects)[frame.index])
    columns = pooled_columns(cohort.responses) | _COLUMNS
    return Table(frame.drop(columns="n_subjects"), "Each subject's responses, pooled.", columns)


def coverage_table(places: pd.DataFrame, parcel_of_place: pd.Series) -> Table:
    distinct = places.assign(parcel=parcel_of_place, is_contact=places.contact_2.isna())
    distinct = distinct.sort_values("is_site").drop_duplicates(
        ["subject", "session", "name"], keep="last"
    )
    frame = (
        distinct[distinct.is_contact | distinct.is_site]
        .groupby("parcel")
        .agg(
            n_contacts=("is_contact", "sum"),
            n_sites=("is_site", "sum"),
            n_subjects=("subject", "nunique"),
            **{name: (name, "mean") for name in MNI},
        )
    )
    return Table(frame.reset_index(), "How well each parcel is sampled.", _COLUMNS)
