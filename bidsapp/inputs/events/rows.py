"""Which rows of an events table are stimulations, and which mark artefacts and seizures."""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence

from bidsapp.core.implant import Channel
from bidsapp.core.notes import Notes, some
from bidsapp.core.stimulation import BadInterval
from bidsapp.inputs.channels.contact_names import ContactNames
from bidsapp.inputs.dataset.metadata import ColumnDefinition
from bidsapp.inputs.events.quantities import mapped_column
from bidsapp.inputs.events.vocabulary import NOT_ELECTRICAL
from bidsapp.inputs.parameters import InputParameters
from bidsapp.inputs.tables import Row, TextTable

TYPE_COLUMNS = ("trial_type", "electrical_stimulation_trial_type", "type")
_SITE_COLUMNS = (
    *("electrical_stimulation_site", "stimulation_site", "stim_site", "stim_contacts"),
    *("stim_pair", "stim_electrodes", "stim_channels", "site"),
)
_POLE_COLUMNS = tuple(
    (prefix + "anode" + ending, prefix + "cathode" + ending)
    for prefix in ("electrical_stimulation_", "stimulation_", "stim_", "")
    for ending in ("", "s", "_label", "_name")
)
_INVOLVED_COLUMNS = ("electrodes_involved_onset", "channel", "channels", "ch_names")
_STIMULATION_TYPE = re.compile(
    r"(electrical[ _])?stim(ulation)?([ _]?(on|onset|start))?|spes|ccep|hfs|pulse", re.IGNORECASE
)
_NO_PULSE_TYPE = re.compile(r"sham|(^|[ _])(off|offset|end|stop)$", re.IGNORECASE)
_STIMULATION_HINT = re.compile(r"(?<![a-z])stim(?!ul[ui]|_file)|spes|hfs|relay", re.IGNORECASE)
_BAD_TYPE = re.compile(r"(art[ei]fact|seizure|bad)(?![a-z]|[ _-]free)", re.IGNORECASE)


def find_site_columns(table: TextTable, parameters: InputParameters) -> tuple[str, ...]:
    if parameters.site_columns:
        return tuple(str(mapped_column(table, name)) for name in parameters.site_columns)
    if parameters.sites or parameters.site_pattern:
        column = mapped_column(table, parameters.select_column) or table.find(TYPE_COLUMNS)
        return tuple(filter(None, [table.find(_SITE_COLUMNS) or column]))
    if column := table.find(_SITE_COLUMNS):
        return (column,)
    return next((pair for pair in _POLE_COLUMNS if set(pair) <= set(table.columns)), ())


def select_rows(
    table: TextTable, site_columns: tuple[str, ...], parameters: InputParameters, notes: Notes
) -> list[Row]:
    """The rows that a mapping selects, or that fill a column of sites."""
    if column := mapped_column(table, parameters.select_column):
        pattern = re.compile(parameters.select_pattern)
        rows = [row for row in table.rows if pattern.fullmatch(row.text(column) or "")]
    else:
        rows = _by_type(table, [r for r in table.rows if any(map(r.text, site_columns))], notes)
    if parameters.sites and parameters.site is None and site_columns:
        return [row for row in rows if row.text(site_columns[0]) in parameters.sites]
    return rows


def hinting_rows(table: TextTable, site_columns: tuple[str, ...]) -> list[Row]:
    """Rows that seem to be electrical stimulations, whether or not they name a site."""
    rows = []
    for row in table.rows:
        types = [text for column, text in row.cells.items() if column.endswith(("type", "label"))]
        if site_columns:
            hints = any(map(_STIMULATION_TYPE.fullmatch, types))
        else:
            hints = any(_STIMULATION_HINT.search(text) for text in (*types, *row.cells))
        if hints and not any(map(NOT_ELECTRICAL.search, types)) and not marks_bad_interval(row):
            rows.append(row)
    return rows


def marks_bad_interval(row: Row) -> re.Match[str] | None:
    return _BAD_TYPE.match(next(filter(None, map(row.text, TYPE_COLUMNS)), ""))


def bad_intervals(
    table: TextTable,
    definitions: Mapping[str, ColumnDefinition],
    channels: Sequence[Channel],
    notes: Notes,
) -> list[BadInterval]:
    """Marked intervals, on the time base of ``onset``. A seizure affects every channel."""
    intervals, involved = [], _Involved(channels, definitions, notes)
    for row in table.rows:
        match = marks_bad_interval(row)
        if not match or (start_s := row.number("onset")) is None:
            continue
        reason = "seizure" if match[1].lower() == "seizure" else "artefact"
        duration_s = row.number("duration")
        if duration_s is None:
            notes.warning(f"A marked {reason} with no duration excludes only pulses at its onset.")
        affected = involved.channels(row) if reason == "artefact" else None
        intervals.append(BadInterval(start_s, start_s + max(duration_s or 0, 0), reason, affected))
    return intervals


class _Involved:
    """The channels that an artefact's row lists, by their own names or by their contacts'."""

    def __init__(
        self, channels: Sequence[Channel], definitions: Mapping[str, ColumnDefinition], notes: Notes
    ) -> None:
        self._definitions, self._notes = definitions, notes
        self._of_name = defaultdict(set)
        for channel in channels:
            for name in (channel.name, channel.label, *channel.contacts):
                self._of_name[name].add(channel.name)
        aliases = {c.name: c.label for c in channels}
        self._names = ContactNames(
            self._of_name.keys() - aliases | {*aliases.values()}, notes, aliases
        )

    def channels(self, row: Row) -> frozenset[str] | None:
        """None for all of them."""
        column = next((name for name in _INVOLVED_COLUMNS if row.text(name)), None)
        if column is None or row.cells[column].lower() == "all":
            return None
        items = self._definitions.get(column, ColumnDefinition()).items(row.cells[column], ",;|")
        items = [part for i in items for part in ([i] if self._names.candidates(i) else i.split())]
        found = {item: self._names.match(item.strip("[]()'\"")) for item in items}
        found |= {item: name for item in items if (name := self._names.match(item))}
        affected = frozenset(c for name in found.values() if name for c in self._of_name[name])
        if unknown := [item for item, name in found.items() if name is None]:
            taken = "the others that it lists" if affected else "all channels"
            self._notes.inferred(
                f"An artefact is marked on {some(unknown)}, which is no channel's name. "
                f"It is taken to affect {taken}."
            )
        return affected or None


def _by_type(table: TextTable, sited: list[Row], notes: Notes) -> list[Row]:
    """Task rows may repeat the site, so a type that means stimulation decides, if any does."""
    column = table.find(TYPE_COLUMNS)
    counts = Counter(row.text(column) or "n/a" for row in sited)
    types = {name for name in counts if _STIMULATION_TYPE.fullmatch(name)}
    if not types:
        types = {n for n in counts if not _NO_PULSE_TYPE.search(n) and "photic" not in n.lower()}
        rows = [row for row in sited if (row.text(column) or "n/a") in types]
    else:
        rows = [row for row in table.rows if row.text(column) in types]
    if others := sorted(counts.keys() - types):
        notes.inferred(
            f"Events of type {', '.join(others)} name a site, but were not taken as stimulations."
        )
    return rows
