"""Contacts, where they lie, and the channels that record them."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Literal

Position = tuple[float, float, float]
ElectrodeType = Literal["depth", "strip", "grid"]
Hemisphere = Literal["L", "R"]
Tissue = Literal["grey", "shallow_white", "deep_white", "white", "csf", "outside"]
"""``white`` is white matter whose depth is unknown."""
SURFACE_RAS = re.compile(r"fsnative|tkr|surface[ _-]?ras", re.IGNORECASE)
_TEMPLATES = ("mni", "icbm", "ixi", "fsaverage", "fslr", "talairach", "nihpd", "uncinfant", "oasis")


def is_template(space: str | None) -> bool:
    """Whether a space is a standard brain, rather than the patient's own."""
    return (space or "").lower().startswith(_TEMPLATES)


@dataclass(frozen=True)
class Contact:
    """One implanted contact. None means that the dataset does not say.

    Attributes
    ----------
    lead, number
        The lead or array that carries it, and its place there.
    grid_rows, grid_columns, grid_first
        The declared shape of its grid, strip or lead, and the number that this starts with.
    position_mm
        In the space chosen for distances, which is the same for all contacts of an implant.
    label
        The dataset's own anatomical label, as typed.
    """

    name: str
    lead: str
    number: int | None = None
    electrode_type: ElectrodeType | None = None
    grid_columns: int | None = None
    position_mm: Position | None = None
    hemisphere: Hemisphere | None = None
    tissue: Tissue | None = None
    seizure_onset: bool = False
    irritative: bool = False
    label: str | None = None
    epileptogenic: bool = False
    spike_rate: float | None = None
    grid_rows: int | None = None
    grid_first: int = 1
    resected: bool = False
    area_mm2: float | None = None


@dataclass(frozen=True)
class Coordinates:
    """One electrodes table: positions by contact, in the space that it declares."""

    space: str | None
    positions_mm: Mapping[str, Position]


@dataclass(frozen=True)
class Implant:
    """Every contact named in electrodes.tsv, by a brain channel or by a site.

    `space` is that of the contacts' own positions. `why_unplaced` is given where an electrodes
    table was found, and places no recorded contact. `stimulated` holds each site's contacts.
    """

    contacts: Mapping[str, Contact]
    coordinates: tuple[Coordinates, ...] = ()
    label_column: str | None = None
    space: str | None = None
    why_unplaced: str | None = None
    stimulated: frozenset[frozenset[str]] = frozenset()

    def midpoint_mm(self, names: Iterable[str]) -> Position | None:
        """The mean position of some contacts, or None unless all have one."""
        positions = [self.contacts[name].position_mm for name in names]
        known = [position for position in positions if position is not None]
        if not known or len(known) < len(positions):
            return None
        x, y, z = (sum(axis) / len(known) for axis in zip(*known, strict=True))
        return x, y, z


@dataclass(frozen=True)
class Channel:
    """One stored channel.

    Attributes
    ----------
    type
        The BIDS channel type, in capitals.
    contacts
        One contact, two for a channel stored as bipolar, none for a channel outside the brain
        (ECG, trigger, scalp, unused input).
    bad
        Why the channel is bad, or None for a good one.
    marked
        Its status in channels.tsv.
    reference
        The reference that a channel of one contact shares with others, where it is named.
    """

    name: str
    type: str
    contacts: tuple[str, ...] = ()
    bad: str | None = None
    marked: str | None = None
    reference: str | None = None

    @property
    def label(self) -> str:
        """Its name in results: that of its contacts, without what the recorder added."""
        return "-".join(self.contacts) or self.name

    @property
    def is_usable(self) -> bool:
        return bool(self.contacts) and self.bad is None
