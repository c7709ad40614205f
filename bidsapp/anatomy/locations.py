"""Where each contact, bipolar channel and site lies."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bidsapp.anatomy.builtin import DEFAULT_ATLAS, builtin_name
from bidsapp.anatomy.catalogue import open_atlas
from bidsapp.anatomy.columns import (
    MNI,
    OWN,
    PARCEL,
    SOURCE,
    definitions,
    places_of,
    with_parcels,
    with_tissue,
)
from bidsapp.anatomy.labels import (
    atlas_of_column,
    parcel_of,
    split_hemisphere,
    tissue_of_label,
)
from bidsapp.anatomy.native import NativeSources, add_native_anatomy
from bidsapp.anatomy.parameters import AnatomyParameters
from bidsapp.anatomy.spaces import crosses_midline, mni152_positions
from bidsapp.anatomy.tissue import template_tissue
from bidsapp.core.implant import Contact, Implant
from bidsapp.core.notes import Notes, some
from bidsapp.core.tables import Table

_NEAR_NO_PARCEL = "The template coordinates lie near no parcel: check their space, axes and origin."
HOW_TO_GET_PARCELS = (
    "To get parcels, give electrodes.tsv in MNI152 or fsaverage, the T1w that it refers to, a "
    "column of labels ([inputs] label_column), --fs-subjects-dir or --transform."
)


def location_table(
    implant: Implant,
    places: Mapping[str, tuple[str, ...]],
    parameters: AnatomyParameters,
    notes: Notes,
    sources: NativeSources | None = None,
    subdural: Collection[str] = (),
) -> Table:
    """One row for each of `places`, which gives the one or two contacts behind each name.

    `subdural` names contacts that are recorded as ECoG; their leads lie on the cortex.
    """
    in_mni_mm = mni152_positions(implant, notes)
    leads = {implant.contacts[name].lead for name in subdural if name in implant.contacts}
    contacts = {
        name: _completed(c, c.lead in leads, implant) for name, c in implant.contacts.items()
    }
    unknown_mm = (np.nan,) * 3
    rows = []
    for name, members in places.items():
        own = [contacts[member] for member in members]
        mni_mm = np.mean([in_mni_mm.get(member, unknown_mm) for member in members], axis=0)
        row: dict[str, Any] = {
            "name": name,
            "contact_1": members[0],
            "contact_2": members[1] if len(members) > 1 else None,
            **dict(zip(OWN, implant.midpoint_mm(members) or unknown_mm, strict=True)),
            **dict(zip(MNI, mni_mm, strict=True)),
        }
        for field in ("hemisphere", "electrode_type", "tissue"):
            values = {getattr(contact, field) for contact in own}
            row[field] = values.pop() if len(values) == 1 else None
        for field in ("seizure_onset", "irritative"):
            row[field] = any(getattr(contact, field) for contact in own)
        row["space"] = implant.space
        row["mni_source"] = "dataset" if np.isfinite(mni_mm).all() else None
        row["subdural"] = all(_is_subdural(c, c.lead in leads) for c in own)
        stated = any(implant.contacts[member].tissue for member in members)
        by_type = row["subdural"] and not stated
        row["tissue_source"] = row["tissue"] and ("subdural" if by_type else "dataset")
        if column := implant.label_column:
            parcels = [parcel for contact in own if (parcel := parcel_of(contact, column))]
            if len(set(parcels)) > 1:
                notes.inferred(
                    "Where the two contacts of a pair have different labels, the pair takes that "
                    "of the first."
                )
            row[PARCEL + atlas_of_column(column)] = next(iter(parcels), None)
            is_labelled = any(contact.label for contact in own)
            row[SOURCE + atlas_of_column(column)] = "dataset" if is_labelled else None
        rows.append(row | {"resected": any(contact.resected for contact in own)})
    if implant.label_column:
        notes.inferred(f"Parcels were taken from the electrodes column {implant.label_column}.")
        _say_labels_lack_sides(contacts.values(), implant.label_column, notes)
    frame = add_anatomy(
        pd.DataFrame(rows), sources, with_default_atlas(parameters), notes, is_new=True
    )
    if not parcel_columns(frame):
        cause = _why_no_parcels(implant, frame)
        notes.warning(f"No contact has a parcel, so there are only contact-level results. {cause}")
    description = "Positions and labels of contacts, bipolar channels and sites."
    return Table(frame, description, definitions(frame.columns))


def how_to_get_parcels(locations: pd.DataFrame) -> str:
    """What to tell the owner of a table of locations that has no parcels."""
    return _NEAR_NO_PARCEL if _is_in_template(locations) else HOW_TO_GET_PARCELS


def _is_in_template(locations: pd.DataFrame) -> bool:
    return MNI[0] in locations and bool(locations[MNI[0]].notna().any())


def _why_no_parcels(implant: Implant, locations: pd.DataFrame) -> str:
    if _is_in_template(locations):
        return _NEAR_NO_PARCEL
    if implant.coordinates and not implant.why_unplaced:
        spaces = some(system.space or "one with no name" for system in implant.coordinates)
        return (
            f"The coordinates' space is not known to be MNI152 or fsaverage: {spaces}. "
            "If it is, say so as iEEGCoordinateSystem in coordsystem.json, or as [inputs] space. "
            "To get parcels otherwise, give the T1w, "
            "--transform, --fs-subjects-dir or [inputs] label_column."
        )
    return implant.why_unplaced or HOW_TO_GET_PARCELS


def _say_labels_lack_sides(contacts: Iterable[Contact], column: str, notes: Notes) -> None:
    parcels = {
        contact.name: parcel_of(contact, column) for contact in contacts if not contact.hemisphere
    }
    if lacking := [
        n for n, parcel in parcels.items() if parcel and not split_hemisphere(parcel)[0]
    ]:
        notes.warning(
            f"Neither the label nor a hemisphere column gives the side of {some(lacking)}. Their "
            "parcels would pool left and right."
        )


def with_default_atlas(parameters: AnatomyParameters) -> AnatomyParameters:
    return parameters.model_copy(update={"atlases": parameters.atlases or (DEFAULT_ATLAS,)})


def add_anatomy(
    locations: pd.DataFrame,
    sources: NativeSources | None,
    parameters: AnatomyParameters,
    notes: Notes,
    is_new: bool = False,
) -> pd.DataFrame:
    """`locations` with all that the atlases and the subject's own images add to it.

    Positions are checked against the template if they are new, or have no tissue yet.
    """
    if sources:
        locations = add_native_anatomy(locations, sources, parameters, notes)
    placed, places = places_of(locations, MNI)
    lacks_tissue = locations.tissue[placed].isna().any()
    if placed.any() and (is_new or lacks_tissue):
        if not template_tissue().fits(places.positions_mm):
            notes.warning("Many contacts lie outside the template: check their space and unit.")
        sides = locations.hemisphere.to_numpy(object, na_value=None)
        if crossed := locations.name[crosses_midline(locations[MNI[0]], sides)].tolist():
            notes.warning(f"Their coordinates put these in the other hemisphere: {some(crossed)}.")
        tissues = template_tissue().tissues(places.positions_mm, parameters)
        locations = with_tissue(locations, placed, tissues, "template")
        if (locations.tissue_source == "template").any():
            notes.inferred(
                "Where the dataset does not say whether a contact is in grey or white matter, "
                "this was read from the template brain, which is only a guide."
            )
    return _without_outside(add_parcels(locations, parameters, notes), notes)


def _without_outside(locations: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    """The template's tissue is too unsure to take a parcel away."""
    outside = locations.tissue.eq("outside") & locations.tissue_source.ne("template")
    parcels = list(parcel_columns(locations))
    if not (outside.any() and parcels):
        return locations
    notes.skipped(
        "These contacts and pairs lie outside the brain, and get no parcel: "
        f"{some(locations.name[outside])}."
    )
    return locations.assign(**{PARCEL + a: locations[PARCEL + a].mask(outside) for a in parcels})


def add_parcels(
    locations: pd.DataFrame, parameters: AnatomyParameters, notes: Notes
) -> pd.DataFrame:
    """`locations` with a column for each of the atlases, from its MNI152 coordinates."""
    own = parcel_columns(locations)
    placed, places = places_of(locations, MNI)
    for spec in parameters.atlases:
        label = builtin_name(spec)
        by_template = label in own and set(locations[f"{SOURCE}{label}"].dropna()) == {"template"}
        if label in own and not by_template and parameters.own_labels_first:
            notes.inferred(f"The subject's own {label} labels are used, not the template's.")
            locations = _with_gaps_filled(locations, spec, parameters, notes)
        elif not placed.any():
            name = label or open_atlas(spec).label
            notes.skipped(f"No {name} parcels without MNI152 or fsaverage coordinates.")
        else:
            atlas = open_atlas(spec)
            for remark in atlas.remarks:
                notes.inferred(remark)
            parcels = atlas.parcels(places, parameters)
            locations = with_parcels(locations, atlas.label, placed, parcels, "template")
    return locations


def _with_gaps_filled(
    locations: pd.DataFrame, spec: str, parameters: AnatomyParameters, notes: Notes
) -> pd.DataFrame:
    """A place that the dataset leaves unlabelled takes the template's parcel."""
    parcel, source = (f"{start}{builtin_name(spec)}" for start in (PARCEL, SOURCE))
    gaps = locations[source].isna() & locations[MNI].notna().all(axis=1)
    if not gaps.any() or locations[source].isna().all():
        return locations
    notes.inferred("Contacts that the dataset does not label take the template's parcel.")
    filled = locations.astype({parcel: object, source: object})
    filled.loc[gaps, parcel] = open_atlas(spec).parcels(places_of(filled[gaps], MNI)[1], parameters)
    filled.loc[gaps, source] = "template"
    return filled


def parcel_columns(locations: pd.DataFrame) -> dict[str, pd.Series]:
    """The parcels in each atlas that gives any, by the atlas's label."""
    return {
        name.removeprefix(PARCEL): locations[name]
        for name in locations.columns
        if name.startswith(PARCEL) and locations[name].notna().any()
    }


def parcel_sources(tables: Iterable[pd.DataFrame]) -> dict[str, tuple[str, ...]]:
    """By atlas, what gave the parcels of any of these locations tables."""
    sources = defaultdict(set)
    for locations in tables:
        for atlas in parcel_columns(locations):
            sources[atlas].update(locations[SOURCE + atlas].dropna())
    return {atlas: tuple(sorted(found)) for atlas, found in sources.items()}


def _is_subdural(contact: Contact, on_ecog_lead: bool) -> bool:
    return contact.electrode_type != "depth" and (on_ecog_lead or bool(contact.electrode_type))


def _completed(contact: Contact, on_ecog_lead: bool, implant: Implant) -> Contact:
    """With the tissue that its kind of electrode, or its label from a segmentation, implies."""
    tissue: Any = contact.tissue
    if tissue is None and _is_subdural(contact, on_ecog_lead):
        tissue = "grey"
    if (
        tissue is None
        and contact.label
        and atlas_of_column(implant.label_column or "") == "Destrieux"
    ):
        tissue = tissue_of_label(contact.label)
    return replace(contact, tissue=tissue)
