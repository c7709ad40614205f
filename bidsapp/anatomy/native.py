"""Native coordinates, by way of a FreeSurfer reconstruction or a supplied transform."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from bidsapp.anatomy.atlas import Places
from bidsapp.anatomy.columns import MNI, OWN, places_of, with_parcels, with_tissue
from bidsapp.anatomy.freesurfer import Reconstruction, declared_ras
from bidsapp.anatomy.parameters import AnatomyParameters
from bidsapp.anatomy.spaces import crosses_midline
from bidsapp.anatomy.tissue import template_tissue
from bidsapp.anatomy.transforms import is_plain_matrix, to_template, transform_files
from bidsapp.core.arrays import Floats
from bidsapp.core.entities import filled
from bidsapp.core.implant import Implant, is_template
from bidsapp.core.notes import Notes

_MOST_CROSSED_SHARE = 0.25  # A few contacts do cross the midline; a mirrored implant has all.


@dataclass(frozen=True)
class NativeSources:
    """What places one subject's native coordinates. `brain` comes with a transform of our own."""

    subject: str
    reconstruction: Reconstruction | None = None
    transform: Path | None = None
    brain: Path | None = None

    def files(self) -> list[Path]:
        own = self.reconstruction.files() if self.reconstruction else []
        return own + (transform_files(self.transform) if self.transform else [])


def given_sources(entities: Mapping[str, str], parameters: AnatomyParameters) -> NativeSources:
    """Those that the settings name."""
    subject, session = entities["sub"], entities.get("ses")
    folder, transform = parameters.fs_subjects_dir, filled(parameters.transform or Path(), entities)
    return NativeSources(
        subject,
        Reconstruction.find(folder, subject, session) if folder else None,
        transform if transform.is_file() else None,
    )


def contacts_in(
    own: Reconstruction, implant: Implant, parameters: AnatomyParameters
) -> Floats | None:
    """The placed contacts in scanner RAS, or None unless they lie in this brain."""
    placed = [c for c in implant.contacts.values() if c.position_mm]
    if not placed or is_template(implant.space):
        return None
    places = replace(
        Places.at(np.array([c.position_mm for c in placed])),
        subdural=np.array([c.electrode_type in ("grid", "strip") for c in placed]),
    )
    positions_mm = own.in_scanner(places, implant.space, parameters, Notes()).positions_mm
    return positions_mm if own.tissue.fits(positions_mm) else None


def with_outside(
    implant: Implant, sources: NativeSources, parameters: AnatomyParameters
) -> Implant:
    """With the depth contacts that the subject's own segmentation puts outside the brain."""
    own = sources.reconstruction
    if not own or (positions_mm := contacts_in(own, implant, parameters)) is None:
        return implant
    placed = [c for c in implant.contacts.values() if c.position_mm]
    tissues = own.tissue.tissues(positions_mm, parameters)
    outside = {
        contact.name: replace(contact, tissue="outside")
        for contact, tissue in zip(placed, tissues, strict=True)
        if tissue == "outside" and contact.tissue is None and contact.electrode_type == "depth"
    }
    return replace(implant, contacts={**implant.contacts, **outside})


def add_native_anatomy(
    locations: pd.DataFrame, sources: NativeSources, parameters: AnatomyParameters, notes: Notes
) -> pd.DataFrame:
    """`locations` with the subject's own parcels and tissue, and MNI152 positions it lacked."""
    reconstruction, transform = sources.reconstruction, sources.transform
    if not (parameters.fs_subjects_dir or parameters.transform or reconstruction or transform):
        return locations
    subject = f"sub-{sources.subject}"
    on_template = locations["space"].dropna().map(is_template).any()
    placed, places = places_of(locations, OWN)
    if on_template or not placed.any():
        notes.skipped(
            f"FreeSurfer files and transforms were not used for {subject}, which has no "
            "coordinates in the space of its own image."
        )
        return locations
    if parameters.fs_subjects_dir and not reconstruction:
        notes.warning(f"--fs-subjects-dir has no mri/aparc+aseg.mgz for {subject}.")
    if parameters.transform and (sources.brain or not transform):
        notes.warning(f"--transform has no file for {subject}.")
    if transform and not sources.brain and "{subject}" not in str(parameters.transform):
        notes.warning(f"--transform has no {{subject}}: every subject gets {transform.name}.")
    given = (locations.mni_source == "dataset").any()
    space = next(iter(locations["space"].dropna()), None)
    if own := reconstruction or (transform and Reconstruction.around(transform)):
        places = own.in_scanner(places, space, parameters, notes)
    elif (
        transform
        and declared_ras(space, parameters) == "surface"
        and not is_plain_matrix(transform)
    ):
        notes.warning(
            f"{transform.name} starts from scanner RAS, and the coordinates are in surface RAS. "
            "It was not used: give --fs-subjects-dir too, which relates the two."
        )
        transform = None
    source, positions_mm = None, places.positions_mm
    if reconstruction:
        if reconstruction.tissue.fits(positions_mm):
            for label, atlas in reconstruction.atlases.items():
                parcels = atlas.parcels(places, parameters)
                locations = with_parcels(locations, label, placed, parcels, "freesurfer")
            tissues = reconstruction.tissue.tissues(positions_mm, parameters)
            locations = with_tissue(locations, placed, tissues, "freesurfer")
            if not (given or transform):
                source = "freesurfer"
                positions_mm = reconstruction.to_template(places, parameters, notes)
        else:
            notes.warning(
                f"The contacts of {subject} lie outside its FreeSurfer brain, which was not used. "
                "They must be in the space of its T1; see [anatomy] fs_coordinates."
            )
    if transform and not given:
        source = "registration" if sources.brain else "transform"
        positions_mm = to_template(transform, places.positions_mm)
        if fault := _fault(positions_mm, places):
            notes.warning(f"{transform.name} puts {subject} {fault}, and was not used.")
            source = None
        elif np.isnan(positions_mm).any():
            notes.skipped(
                f"Contacts outside the region that {transform.name} covers have no MNI position."
            )
    if source:
        notes.inferred(f"MNI152 positions come from the subject's {source} files.")
        locations = locations.assign(mni_source=pd.Series(source, locations.index).where(placed))
        locations.loc[placed, MNI] = positions_mm
    return locations


def _fault(in_mni_mm: Floats, places: Places) -> str | None:
    """What shows that the coordinates are not in the space that the transform starts from."""
    known = np.isfinite(in_mni_mm).all(axis=1)
    if known.mean() < 0.5 or not template_tissue().fits(in_mni_mm[known]):
        return "outside the brain"
    crossed = crosses_midline(in_mni_mm[:, 0], places.sides)
    return "in the wrong hemisphere" if crossed.mean() > _MOST_CROSSED_SHARE else None
