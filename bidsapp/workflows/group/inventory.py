"""All members' blocks and places, and which of them are one and the same."""

import numpy as np
import pandas as pd

from bidsapp.anatomy.columns import MNI, OWN, PARCEL
from bidsapp.core.arrays import Indices
from bidsapp.core.notes import Notes, some
from bidsapp.derivatives.names import OWN_DESC
from bidsapp.group.conditions import ENTITIES, TRAIT
from bidsapp.group.networks import ZONES
from bidsapp.workflows.group.members import Member

_PLACE_COLUMNS = [
    *("name", "contact_2", *OWN, *MNI, "spike_rate_per_min", "spike_source", "electrode_type"),
    *ZONES,
]
_FORMS = ("acq", "rec", "proc")
_SAME_TIME_S, _SAME_PLACE_MM = 0.1, 5.0


def blocks_of(member: Member) -> pd.DataFrame:
    """With its conditions. ``polarity`` is 0 where it is mixed, or makes no difference."""
    stored = member.stored
    blocks = stored.table(OWN_DESC, "blocks", keep=False)
    polarity = pd.Series(0, blocks.index)
    if (is_polar := blocks.waveform.ne("biphasic")).any():
        events = stored.table(OWN_DESC, "events")
        events = events.reindex(columns=["block", "polarity", "excluded"])
        used = events[events.pop("excluded").isna()]
        signs = np.trunc(used.astype(float).groupby("block").polarity.mean())
        polarity = blocks.block.astype(float).map(signs).where(is_polar).fillna(0)
    return blocks.assign(
        subject=stored.subject,
        recording=stored.name,
        source=str([pair for pair in stored.entities.items() if pair[0] not in _FORMS]),
        polarity=polarity,
        **{name: stored.entities.get(key, "") for name, key in ENTITIES.items()},
        **{TRAIT + name: value for name, value in member.traits.items()},
    )


def places_of(member: Member, sites: pd.Series, first_row: int) -> pd.DataFrame:
    """`first_row` is where they will begin among all members' places."""
    locations, stored = member.locations, member.stored
    parcels = [name for name in locations if name.startswith(PARCEL)]
    tissues = np.array([*locations.tissue, None], object)
    rows = {n: pd.Index(locations.name).get_indexer(locations[f"contact_{n}"]) for n in (1, 2)}
    return locations.reindex(columns=[*_PLACE_COLUMNS, *parcels]).assign(
        subject=stored.subject,
        session=stored.entities.get("ses", ""),
        implant=member.implant,
        is_site=locations.name.isin(sites),
        **{f"tissue_{n}": pd.array(tissues[own], "str") for n, own in rows.items()},
        **{
            f"contact_{n}_identity": np.where(own < 0, -1, own + first_row)
            for n, own in rows.items()
        },
    )


def with_identities(places: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    """A place's identity is the first row that its subject has for it.

    A later implant may use the same names elsewhere.
    """
    rows, keys = places.index.to_series(), [places.subject, places.name]
    positions_mm = places[OWN].to_numpy(float)
    first = rows.groupby(keys).transform("first")
    moved = np.linalg.norm(positions_mm - positions_mm[first], axis=1) > _SAME_PLACE_MM
    if moved.any():
        notes.inferred(
            f"In the subjects {some(places.subject[moved].unique())}, contacts of one name lie "
            f"over {_SAME_PLACE_MM:g} mm apart in different sessions, and count as different ones."
        )
        first = rows.groupby([*keys, places.implant.where(moved, "")]).transform("first")
    identity = np.append(first, -1).astype(np.int32)
    contacts = {
        name: identity[places[name]] for name in ("contact_1_identity", "contact_2_identity")
    }
    return places.assign(identity=identity[:-1], **contacts)


def first_stored(blocks: pd.DataFrame, forms_are_conditions: bool, notes: Notes) -> Indices:
    """For each block, the first row that stands for the same stimulation.

    Labs store one recording in several forms, such as ``acq-bipolar`` and ``acq-monopolar``.
    """
    first, keys = np.arange(len(blocks)), ["subject", "source", "stim_site"]
    several = blocks[blocks.groupby(keys[:2]).recording.transform("nunique") > 1]
    several = several.reindex(columns=[*keys, "recording", "first_onset_s"]).reset_index()
    copies = several.merge(several, on=keys, suffixes=("", "_before"))
    copies = copies[
        (copies["index"] > copies.index_before)
        & (copies.recording != copies.recording_before)
        & ((copies.first_onset_s - copies.first_onset_s_before).abs() < _SAME_TIME_S)
    ]
    if copies.empty:
        return first
    names = some({*copies.recording, *copies.recording_before}, most=4)
    if forms_are_conditions:
        notes.warning(
            f"{names} have the same stimulations at the same times. They count as separate, since "
            "acquisition was named as a condition."
        )
        return first
    notes.inferred(
        f"{names} hold the same stimulations at the same times. A response that several of them "
        "have counts once."
    )
    np.minimum.at(first, copies["index"], copies.index_before)
    return first
