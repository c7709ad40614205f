"""Which rows of an events table are stimulations, and which mark artefacts and seizures."""

import re
from collections import Counter

from bidsapp.core.errors import BadDataError
from bidsapp.core.notes import Notes
from bidsapp.core.stimulation import BadInterval
from bidsapp.inputs.parameters import InputParameters
from bidsapp.inputs.quantities import mapped_column
from bidsapp.inputs.sites import ContactNames
from bidsapp.inputs.tables import Row, TextTable

_SITE_COLUMNS = (
    *("electrical_stimulation_site", "stimulation_site", "stim_site", "stim_contacts"),
    *("stim_pair", "stim_electrodes", "stim_channels", "site"),
)
_POLE_COLUMNS = tuple(
    (prefix + "anode" + ending, prefix + "cathode" + ending)
    for prefix in ("electrical_stimulation_", "stimulation_", "stim_", "")
    for ending in ("", "s", "_label", "_name")
)
_TYPE_COLUMNS = ("trial_type", "electrical_stimulation_trial_type", "type")
_STIMULATION_TYPE = re.compile(
    r"(electrical[ _])?stim(ulation)?([ _]?(on|onset|start))?|spes|ccep|hfs|pulse", re.IGNORECASE
)
_NO_PULSE_TYPE = re.compile(r"sham|(^|[ _])(off|offset|end|stop)$", re.IGNORECASE)
_STIMULATION_HINT = re.compile(r"(?<![a-z])stim(?!ul[ui]|_file)|spes|hfs", re.IGNORECASE)
_BAD_TYPE = re.compile(r"(art[ei]fact|seizure|bad)(?![a-z])", re.IGNORECASE)


def find_site_columns(table: TextTable, parameters: InputParameters) -> tuple[str, ...]:
    if parameters.site_columns:
        return tuple(str(mapped_column(table, name)) for name in parameters.site_columns)
    if column := table.find(_SITE_COLUMNS):
        return (column,)
    return next((pair for pair in _POLE_COLUMNS if set(pair) <= set(table.columns)), ())


def select_rows(
    table: TextTable, site_columns: tuple[str, ...], parameters: InputParameters, notes: Notes
) -> list[Row]:
    """The stimulation rows. `BadDataError` where there seem to be some, but no site is named."""
    sited = [row for row in table.rows if any(map(row.text, site_columns))]
    if column := mapped_column(table, parameters.select_column):
        pattern = re.compile(parameters.select_pattern)
        rows = [row for row in table.rows if pattern.fullmatch(row.text(column) or "")]
    elif sited:
        rows = _by_type(table, sited, notes)
    else:
        rows = [row for row in table.rows if _hints_at_stimulation(row, site_columns)]
    if rows and not sited and parameters.site is None:
        raise BadDataError(
            f"{table.name} has stimulation rows but names no stimulated contacts. In a --config "
            'file, under [inputs], set site_columns = ["<column>"] (or the anode and the cathode '
            'column), or site = "A1-A2" for a single site; select_column and select_pattern '
            f"choose the rows. Its columns are: {', '.join(table.columns)}."
        )
    return rows


def bad_intervals(table: TextTable, channels: ContactNames, notes: Notes) -> list[BadInterval]:
    """Marked intervals, on the time base of ``onset``. A seizure affects every channel."""
    intervals = []
    column = table.find(_TYPE_COLUMNS)
    for row in table.rows:
        match = _BAD_TYPE.match(row.text(column) or "")
        if not match or (start_s := row.number("onset")) is None:
            continue
        reason = "seizure" if match[1].lower() == "seizure" else "artefact"
        duration_s = row.number("duration")
        if duration_s is None:
            notes.warning(f"A marked {reason} with no duration excludes only pulses at its onset.")
        involved = row.text("electrodes_involved_onset") or row.text("channel") or "all"
        named = {channels.match(name.strip()) for name in re.split("[,;]", involved)}
        affected = frozenset(filter(None, named)) if reason == "artefact" else None
        stop_s = start_s + max(duration_s or 0.0, 0.0)
        intervals.append(BadInterval(start_s, stop_s, reason, affected or None))
    return intervals


def _by_type(table: TextTable, sited: list[Row], notes: Notes) -> list[Row]:
    """Task rows may repeat the site, so a type that means stimulation decides, if any does."""
    column = table.find(_TYPE_COLUMNS)
    counts = Counter(row.text(column) or "n/a" for row in sited)
    types = {name for name in counts if _STIMULATION_TYPE.fullmatch(name)}
    if not types:
        types = {name for name in counts if not _NO_PULSE_TYPE.search(name)}
        rows = [row for row in sited if (row.text(column) or "n/a") in types]
    else:
        rows = [row for row in table.rows if row.text(column) in types]
    if others := sorted(counts.keys() - types):
        notes.inferred(f"Rows of type {', '.join(others)} name a site but are not stimulations.")
    return rows


def _hints_at_stimulation(row: Row, site_columns: tuple[str, ...]) -> bool:
    types = [text for column, text in row.cells.items() if column.endswith(("type", "label"))]
    if site_columns:
        return any(map(_STIMULATION_TYPE.fullmatch, types))
    return any(_STIMULATION_HINT.search(text) for text in (*types, *row.cells))
