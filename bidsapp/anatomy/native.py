"""Native coordinates, by way of a FreeSurfer reconstruction or a supplied transform."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from bidsapp.anatomy.atlas import Places
from bidsapp.anatomy.columns import MNI, OWN, places_of, with_parcels, with_tissue
from bidsapp.anatomy.freesurfer import Reconstruction
from bidsapp.anatomy.parameters import AnatomyParameters
from bidsapp.anatomy.spaces import read_affine, transformed
from bidsapp.anatomy.tissue import template_tissue
from bidsapp.core.implant import is_template
from bidsapp.core.notes import Notes


def native_files(entities: Mapping[str, str], parameters: AnatomyParameters) -> list[Path]:
    """The files that a subject's labels may be drawn from."""
    reconstruction, transform = _sources(entities, parameters)
    return [*(reconstruction.files() if reconstruction else ()), *filter(None, [transform])]


def add_native_anatomy(
    locations: pd.DataFrame,
    entities: Mapping[str, str],
    parameters: AnatomyParameters,
    notes: Notes,
) -> pd.DataFrame:
    """`locations` with the subject's own parcels and tissue, and MNI152 positions it lacked."""
    if not (parameters.fs_subjects_dir or parameters.transform):
        return locations
    subject = f"sub-{entities['sub']}"
    on_template = locations["space"].dropna().map(is_template).any()
    placed, places = places_of(locations, OWN)
    if on_template or not placed.any():
        notes.skipped(f"{subject} has no native coordinates for FreeSurfer or a transform.")
        return locations
    reconstruction, transform = _sources(entities, parameters)
    if parameters.fs_subjects_dir and not reconstruction:
        notes.warning(f"--fs-subjects-dir has no mri/aparc+aseg.mgz for {subject}.")
    if parameters.transform and not transform:
        notes.warning(f"--transform has no file for {subject}.")
    if transform and "{subject}" not in str(parameters.transform):
        notes.warning(f"--transform has no {{subject}}: every subject gets {transform.name}.")
    given = (locations.mni_source == "dataset").any()
    source, positions_mm = None, places.positions_mm
    if reconstruction:
        if parameters.fs_coordinates == "surface":
            positions_mm = transformed(reconstruction.surface_to_scanner, positions_mm)
        in_scanner = Places(positions_mm, places.subdural, places.sides)
        if reconstruction.tissue.fits(positions_mm):
            notes.inferred(
                f"Native coordinates are taken as FreeSurfer's {parameters.fs_coordinates} RAS."
            )
            for label, atlas in reconstruction.atlases.items():
                parcels = atlas.parcels(in_scanner, parameters)
                locations = with_parcels(locations, label, placed, parcels, "freesurfer")
            tissues = reconstruction.tissue.tissues(positions_mm, parameters)
            locations = with_tissue(locations, placed, tissues, "freesurfer")
            if not (given or transform):
                source = "freesurfer"
                positions_mm = reconstruction.to_template(in_scanner, parameters, notes)
        else:
            notes.warning(
                f"The contacts of {subject} lie outside its FreeSurfer brain, which was not used. "
                "They must be in the space of its T1; see [anatomy] fs_coordinates."
            )
    if transform and not given:
        source, positions_mm = "transform", transformed(read_affine(transform), places.positions_mm)
        if not template_tissue().fits(positions_mm):
            notes.warning(f"{transform.name} puts {subject} outside the brain, and was not used.")
            source = None
    if source:
        notes.inferred(f"MNI152 positions come from the subject's {source} files.")
        locations = locations.assign(mni_source=pd.Series(source, locations.index).where(placed))
        locations.loc[placed, MNI] = positions_mm
    return locations


def _sources(
    entities: Mapping[str, str], parameters: AnatomyParameters
) -> tuple[Reconstruction | None, Path | None]:
    subject, session = entities["sub"], entities.get("ses")
    folder, pattern = parameters.fs_subjects_dir, str(parameters.transform or "")
    transform = Path(pattern.replace("{subject}", subject).replace("{session}", session or ""))
    return (
        Reconstruction.find(folder, subject, session) if folder else None,
        transform if transform.is_file() else None,
    )
