"""The stimulation rows of an events table, each with its site and with what its text says."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache

from bidsapp.core.errors import BadDataError, UsageError
from bidsapp.core.notes import Notes, some
from bidsapp.core.stimulation import Evidence
from bidsapp.inputs.channels.contact_names import ContactNames, list_items
from bidsapp.inputs.dataset.metadata import ColumnDefinition
from bidsapp.inputs.events.advice import no_site_error, pattern_mapping
from bidsapp.inputs.events.annotations import Annotation, read_annotation
from bidsapp.inputs.events.free_text import Marker, find_markers, text_columns, text_of
from bidsapp.inputs.events.rows import (
    find_site_columns,
    hinting_rows,
    marks_bad_interval,
    select_rows,
)
from bidsapp.inputs.parameters import InputParameters
from bidsapp.inputs.tables import Row, TextTable, column_key

NO_SITE = "no site"


@dataclass(frozen=True)
class SitedRow:
    """`contacts` are in the order given, and empty only where `problem` says why.

    `annotation` is given where the site stood in free text, and `text` is that text.
    """

    row: Row
    contacts: tuple[str, ...]
    problem: str | None = None
    annotation: Annotation | None = None
    text: str = ""
    until_s: float | None = None
    other_contacts: tuple[str, ...] = ()


def sited_rows(
    table: TextTable,
    definitions: Mapping[str, ColumnDefinition],
    contacts: ContactNames,
    stimulated: bool,
    parameters: InputParameters,
    notes: Notes,
) -> list[SitedRow]:
    """`BadDataError`, with a mapping to paste, where there seem to be some but none has a site.

    `stimulated` says whether the recording is declared to hold stimulation.
    """
    columns = find_site_columns(table, parameters)
    rows = select_rows(table, columns, parameters, notes)
    has_sites = any(row.text(column) for row in table.rows for column in columns)
    if not has_sites and parameters.site is not None and not parameters.select_column:
        rows = hinting_rows(table, columns)
    if has_sites or parameters.site is not None:
        found = _from_columns(rows, columns, definitions, contacts, parameters)
        # A column called "site" may hold anatomy, with the contacts in the text beside it.
        if columns != ("site",) or parameters.select_column or any(s.contacts for s in found):
            return found
        return _from_text(table, contacts, stimulated, notes) or found
    if parameters.select_column:
        text = [column_key(parameters.select_column), *text_columns(table, contacts)]
        found = _from_columns(rows, text, definitions, contacts, parameters, as_text=True)
    else:
        rows, found = hinting_rows(table, columns), _from_text(table, contacts, stimulated, notes)
    if any(sited.contacts for sited in found):
        return found
    if rows or (stimulated and not found and _has_unread_pairs(table, contacts)):
        raise no_site_error(table, rows, contacts)
    return []


def _has_unread_pairs(table: TextTable, contacts: ContactNames) -> bool:
    rows = tuple(row for row in table.rows if not marks_bad_interval(row))
    return pattern_mapping(replace(table, rows=rows), contacts) is not None


def _from_columns(
    rows: Sequence[Row],
    columns: Sequence[str],
    definitions: Mapping[str, ColumnDefinition],
    contacts: ContactNames,
    parameters: InputParameters,
    as_text: bool = False,
) -> list[SitedRow]:
    delimiter = definitions.get(columns[0], ColumnDefinition()).delimiter if columns else ""

    @cache
    def read(cells: tuple[str, ...]) -> tuple[tuple[str, ...], str | None, Annotation | None]:
        try:
            found, annotation = _site(cells, delimiter, contacts, parameters)
        except BadDataError as error:
            return (), str(error), None
        return found, None, annotation and replace(annotation, evidence=Evidence.STATED)

    cells = [
        (text_of(row, columns),) if as_text else tuple(row.text(c) or "" for c in columns)
        for row in rows
    ]
    return [SitedRow(row, *read(c), " ".join(c)) for row, c in zip(rows, cells, strict=True)]


def _site(
    cells: tuple[str, ...], delimiter: str, contacts: ContactNames, parameters: InputParameters
) -> tuple[tuple[str, ...], Annotation | None]:
    if not any(cells):
        return _configured(parameters.site, contacts), None
    if len(cells) == 2:
        poles = [list_items(cell) if cell else [] for cell in cells]
        if any(len(pole) > 1 for pole in poles):
            raise BadDataError(f"the site has {sum(map(len, poles))} contacts, not one a pole")
        return contacts.resolve(*poles[0], *poles[1]), None
    (text,) = cells
    if parameters.sites:
        return _configured(parameters.sites.get(text, parameters.site), contacts), read_annotation(
            text, contacts
        )
    if parameters.site_pattern is not None:
        match = re.search(parameters.site_pattern, text)
        if not match or not (groups := list(filter(None, match.groups() or [match[0]]))):
            raise BadDataError(f"site_pattern finds no contacts in {text!r}")
        found = contacts.split(groups[0]) if len(groups) == 1 else _resolved(groups, contacts)
        return found, read_annotation(text, contacts)
    if delimiter and delimiter in text:
        return _resolved([item.strip() for item in text.split(delimiter)], contacts), None
    try:
        return contacts.split(text), None
    except BadDataError:
        annotation = read_annotation(text, contacts)
        # Where the cell is nothing but names, there is no more to be learnt from it as text.
        says_more = annotation.wording or annotation.parameters or len(annotation.contacts) > 1
        if annotation.role != "site" or annotation.evidence == Evidence.OBSERVED or not says_more:
            raise
    return _resolved(annotation.contacts, contacts), annotation


def _configured(site: str | None, contacts: ContactNames) -> tuple[str, ...]:
    if site is None:
        raise BadDataError(NO_SITE)
    try:
        return contacts.split(site)
    except BadDataError as error:
        raise UsageError(f"Under [inputs], {error}. Contacts: {some(contacts.names)}.") from error


def _resolved(names: Sequence[str], contacts: ContactNames) -> tuple[str, ...]:
    if len(names) > 2:
        raise BadDataError(f"the site has {len(names)} contacts, not one a pole")
    return contacts.resolve(*names)


def _from_text(
    table: TextTable, contacts: ContactNames, stimulated: bool, notes: Notes
) -> list[SitedRow]:
    columns = text_columns(table, contacts)
    markers = find_markers(table, columns, contacts) if columns else []
    naming = [marker for marker in markers if marker.annotation.contacts]
    if not stimulated and all(m.annotation.evidence == Evidence.OBSERVED for m in naming):
        if naming:
            notes.inferred(
                f"{len(naming)} events mention contacts without saying that they were stimulated. "
                "They were taken as notes, since neither ieeg.json nor any other row declares "
                "stimulation."
            )
        return []
    return [
        _of_marker(marker, text_of(marker.beside or marker.row, columns), contacts)
        for marker in markers
    ]


def _of_marker(marker: Marker, text: str, contacts: ContactNames) -> SitedRow:
    row, annotation = marker.row, marker.annotation
    if marker.beside:
        row = replace(row, cells=marker.beside.cells | row.cells)
    try:
        found = _resolved(annotation.contacts, contacts) if annotation.contacts else ()
    except BadDataError as error:
        return SitedRow(row, (), str(error), annotation, text)
    other = tuple(filter(None, map(contacts.match, annotation.other_contacts)))
    return SitedRow(row, found, None if found else NO_SITE, annotation, text, marker.until_s, other)
