"""Which contacts are truly adjacent: not across a gap, a lead or a grid row's end. Our own."""

import math
from collections import defaultdict
from dataclasses import dataclass
from statistics import median

from bidsapp.core.implant import Contact, Implant
from bidsapp.core.names import natural_key
from bidsapp.core.notes import Notes

Pair = tuple[str, str]
_ROW_LENGTHS = range(2, 33)  # In contacts.
_LONGEST_STRIP = 8  # In contacts. A longer array may be a grid.
_CLEARLY_NEARER = 0.7  # A wrong row length steps to a diagonal or beyond, 1.4 times as far.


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
        for first, array in _arrays(contacts).items():
            sample = next(iter(array.values()))
            if sample.electrode_type == "depth":
                columns = None
            elif sample.grid_columns:
                columns = _declared_row_length(lead, array, implant, notes)
            else:
                columns = _row_length(lead, array, gap_ratio, notes)
            in_rows = [p for p in _pairs(array, 1) if not _ends_row(p[0], first, columns)]
            # Warping stretches a sheet unevenly, so coordinates do not overrule its declared shape.
            is_sheet = sample.grid_columns and sample.electrode_type != "depth"
            ratio = math.inf if is_sheet else gap_ratio
            along += _without_gaps(in_rows, ratio, implant, notes)
            if columns:
                across += _without_gaps(_pairs(array, step=columns), ratio, implant, Notes())
                on_grid.update(contact.name for contact in array.values())
    return Neighbours(tuple(along), tuple(across), frozenset(on_grid))


def _arrays(contacts: dict[int, Contact]) -> dict[int, dict[int, Contact]]:
    """One lead's name may cover several grids. They are given by their first numbers."""
    arrays: dict[int, dict[int, Contact]] = defaultdict(dict)
    for number, contact in contacts.items():
        arrays[contact.grid_first if contact.grid_rows else min(1, *contacts)][number] = contact
    return arrays


def _ends_row(contact: Contact, first: int, columns: int | None) -> bool:
    return columns is not None and ((contact.number or 0) + 1 - first) % columns == 0


def _is_stimulated(pair: tuple[Contact, Contact], implant: Implant) -> bool:
    return frozenset(contact.name for contact in pair) in implant.stimulated


def _declared_row_length(
    lead: str, array: dict[int, Contact], implant: Implant, notes: Notes
) -> int | None:
    """Labs write a shape either way round. The stimulated pairs tell, or else the coordinates."""
    sample = next(iter(array.values()))
    rows, columns = sample.grid_rows, sample.grid_columns or 1
    if rows is None or 1 in (rows, columns):
        return columns if rows is None else None
    sites = [one for one, other in _pairs(array, 1) if _is_stimulated((one, other), implant)]
    as_written, turned = (
        sum(_ends_row(contact, sample.grid_first, n) for contact in sites) for n in (columns, rows)
    )
    written_mm, turned_mm = (_usual_spacing_mm(_pairs(array, n)) for n in (columns, rows))
    is_nearer = written_mm and turned_mm and turned_mm < _CLEARLY_NEARER * written_mm
    if turned + 1 < as_written or (turned <= as_written and is_nearer):
        notes.inferred(f"{lead} is declared as {rows}x{columns}, and was taken as rows of {rows}.")
        return rows
    return columns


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
    pairs: list[tuple[Contact, Contact]], gap_ratio: float, implant: Implant, notes: Notes
) -> list[Pair]:
    spacing_mm = _usual_spacing_mm(pairs)
    kept = []
    for one, other in pairs:
        distance_mm = _distance_mm(one, other)
        is_far = spacing_mm and distance_mm and distance_mm > gap_ratio * spacing_mm
        if is_far and not _is_stimulated((one, other), implant):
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
    """Contacts in an undeclared grid's row, or None for a single row."""
    members = list(contacts.values())
    types = {contact.electrode_type for contact in members}
    spacing_mm = _usual_spacing_mm(_pairs(contacts, step=1))
    if spacing_mm is None:
        if types != {"strip"} and len(members) > _LONGEST_STRIP:
            notes.warning(
                f"{lead} has neither coordinates nor a declared layout, so it is taken as one "
                "row. If it is a grid, declare it in iEEGElectrodeGroups, as in 'G[4x8]'."
            )
        return None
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
        return None
    notes.inferred(f"{lead} is a grid with rows of {measured}, by its coordinates.")
    return measured
