"""Stimulation rows to stimulation records."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from bidsapp.core.errors import BadDataError
from bidsapp.core.notes import Notes
from bidsapp.core.stimulation import Site, Stimulation, StimulationKind
from bidsapp.inputs.event_rows import find_site_columns, select_rows
from bidsapp.inputs.metadata import ColumnDefinition, RecordingMetadata
from bidsapp.inputs.parameters import InputParameters
from bidsapp.inputs.quantities import (
    CURRENT,
    DURATION,
    FREQUENCY,
    PULSE_WIDTH,
    mapped_column,
    read_quantity,
)
from bidsapp.inputs.sites import ContactNames, list_items
from bidsapp.inputs.tables import Row, TextTable, parse_number
from bidsapp.inputs.time_base import choose_onsets

_EFFECT_COLUMNS = ("effect", "effects", "clinical_effect", "symptom", "symptoms")
_LONGEST_PULSE_S = 0.01
_SHORTEST_BLOCK_S = 1.5


def read_stimulations(
    table: TextTable,
    definitions: Mapping[str, ColumnDefinition],
    metadata: RecordingMetadata,
    contacts: ContactNames,
    rate_hz: float | None,
    parameters: InputParameters,
    notes: Notes,
) -> list[Stimulation]:
    """One record for each stimulation row, by onset.

    `definitions` is events.json and `metadata` is ieeg.json.
    """
    site_columns = find_site_columns(table, parameters)
    rows = select_rows(table, site_columns, parameters, notes)
    if not rows:
        return []
    currents_ma, frequencies_hz, widths_ms, durations_s = (
        read_quantity(q, getattr(parameters, q.name), table, rows, definitions, notes)
        for q in (CURRENT, FREQUENCY, PULSE_WIDTH, DURATION)
    )
    onsets = choose_onsets(table, rows, rate_hz, parameters.time_base, notes)
    sites = _SiteReader(site_columns, contacts, parameters)
    effect_column = mapped_column(table, parameters.effect_column) or table.find(_EFFECT_COLUMNS)
    prefix = parameters.effect_flag_prefix.lower()
    flags = {name: name.removeprefix(prefix) for name in table.columns if name.startswith(prefix)}
    prose = metadata.stimulation_prose
    alternating = bool(re.search(r"(?<!non-)(?<!non )alternating", prose, re.IGNORECASE))
    stimulations = []
    for index, row in enumerate(rows):
        site, polarity, problem = sites.read(row)
        onset_s, alternative_onset_s = onsets[index]
        duration_s = max(row.number("duration") or 0.0, 0.0) or None
        if duration_s and duration_s <= _LONGEST_PULSE_S and widths_ms[index] is None:
            notes.inferred("The pulse width was taken from the duration column.")
            widths_ms[index] = round(1000 * duration_s, 9)
        stimulations.append(
            Stimulation(
                math.nan if onset_s is None else onset_s,
                "pulse",
                site,
                polarity,
                duration_s=durations_s[index] or duration_s,
                current_ma=currents_ma[index],
                frequency_hz=frequencies_hz[index],
                pulse_width_ms=widths_ms[index],
                waveform=_waveform(row.text("electrical_stimulation_type") or ""),
                alternative_onset_s=alternative_onset_s,
                excluded="no onset" if onset_s is None else problem or _status(row),
                alternating=alternating,
                effects=_effects(row, effect_column, flags),
            )
        )
    stimulations = _fill_from_prose(stimulations, prose, notes)
    if any(s.current_ma is None and not s.excluded for s in stimulations):
        notes.warning("Some stimulations have no current. [inputs.current] can supply it.")
    counts = [parse_number(row.text("n_pulses") or "") for row in rows]
    stimulations = [
        replace(stimulation, kind=parameters.kind or _kind(stimulation, count, parameters))
        for stimulation, count in zip(stimulations, counts, strict=True)
    ]
    return sorted(stimulations, key=_time_order)


def _time_order(stimulation: Stimulation) -> tuple[float, str, str]:
    """Ties are broken by content, so that the order of the rows never matters."""
    onset_s = math.inf if math.isnan(stimulation.onset_s) else stimulation.onset_s
    return onset_s, stimulation.site.name if stimulation.site else "", stimulation.excluded or ""


class _SiteReader:
    """Gives a row's site, polarity and what is wrong with it, working out each spelling once."""

    def __init__(
        self, columns: Sequence[str], contacts: ContactNames, parameters: InputParameters
    ) -> None:
        self._columns = columns
        self._contacts = contacts
        self._parameters = parameters
        self._seen: dict[tuple[str, ...], tuple[Site | None, int, str | None]] = {}

    def read(self, row: Row) -> tuple[Site | None, int, str | None]:
        cells = tuple(row.text(column) or "" for column in self._columns)
        if cells not in self._seen:
            try:
                pair = self._pair(cells)
            except BadDataError as error:
                self._seen[cells] = None, 1, str(error)
            else:
                site = Site.between(*pair)
                self._seen[cells] = site, 1 if site.contacts == pair else -1, None
        return self._seen[cells]

    def _pair(self, cells: tuple[str, ...]) -> tuple[str, str]:
        if not any(cells):
            if self._parameters.site is None:
                raise BadDataError("no site")
            return self._contacts.split(self._parameters.site)
        if len(cells) == 2:
            poles = [list_items(cell) if cell else [] for cell in cells]
            if any(len(pole) != 1 for pole in poles):
                raise BadDataError(f"the site has {sum(map(len, poles))} contacts, not one a pole")
            return self._contacts.pair(poles[0][0], poles[1][0])
        if self._parameters.site_pattern is None:
            return self._contacts.split(cells[0])
        match = re.search(self._parameters.site_pattern, cells[0])
        if not match or len(match.groups()) != 2 or not all(match.groups()):
            raise BadDataError(f"site_pattern finds no two contacts in {cells[0]!r}")
        return self._contacts.pair(match[1], match[2])


def _effects(row: Row, column: str | None, flags: Mapping[str, str]) -> tuple[str, ...] | None:
    if not any(map(row.text, (column, *flags))):
        return None
    terms = [term.strip() for term in re.split("[;,]", row.text(column) or "")]
    terms += [term for flag, term in flags.items() if row.flag(flag)]
    return tuple(term for term in terms if term.lower() not in ("", "none", "no", "no effect"))


def _status(row: Row) -> str | None:
    status = (row.text("status") or "good").lower()
    return None if status == "good" else f"status {status}"


def _waveform(text: str) -> str | None:
    found = [name for name in ("monophasic", "biphasic") if name in text.lower().replace("-", "")]
    return found[0] if len(found) == 1 else None


def _fill_from_prose(
    stimulations: list[Stimulation], prose: str, notes: Notes
) -> list[Stimulation]:
    """Take from ieeg.json the parameters that no row gives."""
    stated: dict[str, Any] = {
        "current_ma": CURRENT.in_prose(prose),
        "frequency_hz": FREQUENCY.in_prose(prose),
        "pulse_width_ms": PULSE_WIDTH.in_prose(prose),
        "waveform": _waveform(prose),
    }
    used = {
        field: value
        for field, value in stated.items()
        if value is not None and all(getattr(s, field) is None for s in stimulations)
    }
    if not used:
        return stimulations
    listed = ", ".join(f"{field} = {value}" for field, value in used.items())
    notes.inferred(f"From ElectricalStimulationParameters in ieeg.json: {listed}.")
    return [replace(stimulation, **used) for stimulation in stimulations]


def _kind(
    stimulation: Stimulation, n_pulses: float | None, parameters: InputParameters
) -> StimulationKind:
    duration_s, frequency_hz = stimulation.duration_s, stimulation.frequency_hz
    if n_pulses == 1 or (duration_s and duration_s <= _LONGEST_PULSE_S):
        return "pulse"
    if frequency_hz and frequency_hz >= parameters.train_frequency_hz:
        return "train"
    # A row that lasts long enough for several pulses is searched for them.
    shortest_block_s = _SHORTEST_BLOCK_S / max(frequency_hz or 1.0, 1.0)
    return "block" if (n_pulses or 0) > 1 or (duration_s or 0) > shortest_block_s else "pulse"
