"""Which contacts are truly adjacent: not across a gap, a lead or a grid row's end."""

import math
from collections import defaultdict
from dataclasses import dataclass
from statistics import median

from bidsapp.core.implant import Contact, Implant
from bidsapp.core.names import natural_key
from bidsapp.core.notes import Notes

Pair = tuple[str, str]
_ROW_LENGTHS = range(2, 33)
_LONGEST_STRIP = 8


@dataclass(frozen=True)
class Neighbours:
    """Adjacent contacts: `along` a lead or a grid's row, and `across` a grid's rows."""

    along: tuple[Pair, ...]
    across: tuple[Pair, ...]
    on_grid: frozenset[str]


def find_neighbours(implant: Implant, gap_ratio: float, notes: Notes) -> Neighbours:
    """Pair contacts by number, and drop pairs over `gap_ratio` times the lead's usual spacing."""
    leads: dict[str, dict[int, Contact]] = defaultdict(dict)
    for name in sorted(implant.contacts, key=natural_key):
        contact = implant.contacts[name]
        if contact.number is None:
            continue
        rival = leads[contact.lead].setdefault(contact.number, contact)
        if rival is not contact:
            notes.warning(
                f"{rival.name} and {name} have the same place on lead {contact.lead}; "
                f"only {rival.name} is paired with its neighbours."
            )
    along: list[Pair] = []
    across: list[Pair] = []
    on_grid: set[str] = set()
    for lead, contacts in leads.items():
        columns = _row_length(lead, contacts, gap_ratio, notes)
        first = min(1, *contacts)
        in_rows = [
            (one, other)
            for one, other in _pairs(contacts, step=1)
            if not columns or ((other.number or 0) - first) % columns
        ]
        along += _without_gaps(in_rows, gap_ratio, notes)
        if columns:
            across += _without_gaps(_pairs(contacts, step=columns), gap_ratio, Notes())
            on_grid.update(contact.name for contact in contacts.values())
    return Neighbours(tuple(along), tuple(across), frozenset(on_grid))


def _pairs(contacts: dict[int, Contact], step: int) -> list[tuple[Contact, Contact]]:
    return [(contacts[n], contacts[n + step]) for n in sorted(contacts) if n + step in contacts]


def _distance_mm(one: Contact, other: Contact) -> float | None:
    if one.position_mm is None or other.position_mm is None:
        return None
    return math.dist(one.position_mm, other.position_mm)


def _usual_spacing_mm(pairs: list[tuple[Contact, Contact]]) -> float | None:
    distances = [distance for pair in pairs if (distance := _distance_mm(*pair))]
    return median(distances) if distances else None


def _without_gaps(
    pairs: list[tuple[Contact, Contact]], gap_ratio: float, notes: Notes
) -> list[Pair]:
    spacing_mm = _usual_spacing_mm(pairs)
    kept = []
    for one, other in pairs:
        distance_mm = _distance_mm(one, other)
        if spacing_mm and distance_mm and distance_mm > gap_ratio * spacing_mm:
            notes.inferred(
                f"{one.name} and {other.name} are not neighbours: they lie {distance_mm:.1f} mm "
                f"apart on a lead whose usual spacing is {spacing_mm:.1f} mm."
            )
        else:
            kept.append((one.name, other.name))
    return kept


def _row_length(
    lead: str, contacts: dict[int, Contact], gap_ratio: float, notes: Notes
) -> int | None:
    """Contacts in a grid's row, or None for a single row."""
    members = list(contacts.values())
    types = {contact.electrode_type for contact in members}
    declared = next((contact.grid_columns for contact in members if contact.grid_columns), None)
    if types == {"depth"}:
        return None
    spacing_mm = _usual_spacing_mm(_pairs(contacts, step=1))
    if spacing_mm is None:
        if declared is None and types != {"strip"} and len(members) > _LONGEST_STRIP:
            notes.warning(
                f"{lead} has neither coordinates nor a declared layout, so it is taken as one "
                "row. If it is a grid, declare it in iEEGElectrodeGroups, as in 'G[4x8]'."
            )
        return declared if declared and declared < len(members) else None
    # A grid is the layout in which contacts one row apart lie about as close as those in a row.
    row_spacings_mm = {
        step: spacing
        for step in _ROW_LENGTHS
        if len(pairs := _pairs(contacts, step)) >= step / 2
        and (spacing := _usual_spacing_mm(pairs))
    }
    measured = min(row_spacings_mm, key=row_spacings_mm.__getitem__, default=None)
    # Two steps along a bent single row can look short too, so two columns need a clear sign.
    limit = 1.25 if measured == 2 else gap_ratio
    if measured is None or row_spacings_mm[measured] > limit * spacing_mm:
        return declared if declared and declared < len(members) else None
    if measured != declared:
        notes.inferred(f"{lead} is a grid with rows of {measured}, by its coordinates.")
    return measured
