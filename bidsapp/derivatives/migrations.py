"""Bring tables of earlier releases up to date as they are read. The files stay as they are."""

import pandas as pd

from bidsapp.anatomy.columns import MNI, OWN, PARCEL, SOURCE
from bidsapp.anatomy.labels import FREESURFER_ATLASES, freesurfer_name
from bidsapp.derivatives.records import Record

_FSAVERAGE_TO_MNI_MM = 5.0


def predates_atlases(stored_locations: pd.DataFrame) -> bool:
    """Whether they are from 0.1, which had no default atlas and never looked at the template."""
    return "space" not in stored_locations


def current_locations(stored: pd.DataFrame) -> pd.DataFrame:
    """With the columns that 0.1 lacked, and in one spelling the FreeSurfer names it left apart."""
    if not predates_atlases(stored):
        return stored
    moved_mm = (stored[OWN] - stored[MNI].to_numpy()).abs()
    on_template = (moved_mm < _FSAVERAGE_TO_MNI_MM).all(axis=1).any()
    atlases = [name.removeprefix(PARCEL) for name in stored if name.startswith(PARCEL)]
    from_dataset = pd.Series("dataset", stored.index)
    return stored.assign(
        space="MNI152" if on_template else None,
        mni_source=from_dataset.where(stored[MNI].notna().all(axis=1)),
        subdural=stored.electrode_type.isin(("strip", "grid")),
        tissue_source=from_dataset.where(stored.tissue.notna()),
        **{SOURCE + atlas: None for atlas in atlases},
        **{
            PARCEL + atlas: stored[PARCEL + atlas].map(freesurfer_name, na_action="ignore")
            for atlas in atlases
            if atlas in FREESURFER_ATLASES
        },
    )


def predates_tail_removal(record: Record) -> bool:
    """Whether single pulses were analysed before 0.3. Their tables lack the columns added since."""
    has_pulses = any(name.endswith("_thresholds.tsv") for name in record.all_files)
    return has_pulses and "remove_tails" not in record.parameters.get("artifact", {})
