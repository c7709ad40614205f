"""Stimulation rows to stimulation records."""

import math
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from statistics import median
from typing import Any

from bidsapp.core.notes import Notes, some
from bidsapp.core.stimulation import (
    PAIRED,
    UNSURE,
    Evidence,
    LooseNote,
    Site,
    Stimulation,
    observed_effects,
)
from bidsapp.inputs.channels.contact_names import ContactNames
from bidsapp.inputs.dataset.metadata import ColumnDefinition, RecordingMetadata
from bidsapp.inputs.effects.rows import RemarkReader
from bidsapp.inputs.events.conditions import read_conditions
from bidsapp.inputs.events.quantities import (
    CURRENT,
    DURATION,
    FREQUENCY,
    PULSE_WIDTH,
    read_quantity,
)
from bidsapp.inputs.events.row_sites import SitedRow, sited_rows
from bidsapp.inputs.events.time_base import choose_onsets
from bidsapp.inputs.parameters import InputParameters
from bidsapp.inputs.tables import TextTable, parse_number

_FIELDS = {
    "current_ma": CURRENT,
    "frequency_hz": FREQUENCY,
    "pulse_width_ms": PULSE_WIDTH,
    "duration_s": DURATION,
}
_LONGEST_PULSE_S = 0.01
_SHORTEST_BLOCK_S = 1.5
_LEAST_REPEATS = 3
_PAIRED = re.compile(r"(?<![a-z])(?<!no[nt].)(paired|double[ _-]pulse)", re.IGNORECASE)
_ALTERNATING = re.compile(r"(?<!non)(?<!no[nt][ -])(?<!\bno )alternating", re.IGNORECASE)


def read_stimulations(
    table: TextTable,
    definitions: Mapping[str, ColumnDefinition],
    metadata: RecordingMetadata,
    contacts: ContactNames,
    rate_hz: float | None,
    parameters: InputParameters,
    notes: Notes,
) -> tuple[list[Stimulation], list[LooseNote]]:
    """One record for each stimulation row, and the other notes. `definitions` is events.json."""
    sited = sited_rows(table, definitions, contacts, metadata.stimulated, parameters, notes)
    if not sited:
        return [], []
    rows, texts = [s.row for s in sited], [s.text for s in sited]
    values = {
        field: read_quantity(
            quantity,
            getattr(parameters, quantity.name),
            table,
            rows,
            definitions,
            notes,
            texts,
            [s.annotation.parameters.get(field) if s.annotation else None for s in sited],
        )
        for field, quantity in _FIELDS.items()
    }
    onsets = choose_onsets(table, rows, rate_hz, parameters.time_base, notes)
    reader = RemarkReader(table, definitions, parameters)
    conditions = read_conditions(table, sited, parameters.condition_columns)
    alternating = bool(_ALTERNATING.search(metadata.stimulation_prose))
    stimulations = []
    for at, one in enumerate(sited):
        fields = _with_duration({name: v[at] for name, v in values.items()}, one, rate_hz, notes)
        fields["alternating"] = alternating or bool(_ALTERNATING.search(one.text))
        remarks = reader.of_stimulation(one)
        fields |= {"effects": observed_effects(remarks), "remarks": remarks}
        fields |= {"conditions": conditions[at], "line": one.row.line}
        stimulations.append(_stimulation(one, fields, *onsets[at]))
    stimulations = _fill_from_prose(stimulations, metadata.stimulation_prose, notes)
    stimulations = _with_kinds(stimulations, sited, metadata.stimulated, parameters)
    _say_how_read(stimulations, sited, notes)
    # Notes move with the stimulations, where those are timed by their samples.
    shifts_s = [
        s.onset_s - (one.row.number("onset") or 0)
        for s, one in zip(stimulations, sited, strict=True)
        if not math.isnan(s.onset_s)
    ]
    shift_s = median(shifts_s or [0])
    loose = [
        replace(note, onset_s=note.onset_s + shift_s) for note in reader.loose(sited, contacts)
    ]
    return sorted(stimulations, key=_time_order), loose


def _time_order(stimulation: Stimulation) -> tuple[float, str, str]:
    """Ties are broken by content, so that the order of the rows never matters."""
    onset_s = math.inf if math.isnan(stimulation.onset_s) else stimulation.onset_s
    return onset_s, stimulation.site.name if stimulation.site else "", stimulation.excluded or ""


def _stimulation(
    sited: SitedRow, values: Mapping[str, Any], onset_s: float | None, other_onset_s: float | None
) -> Stimulation:
    site = Site.between(*sited.contacts) if sited.contacts else None
    annotation, status = sited.annotation, (sited.row.text("status") or "good").lower()
    evidence = annotation.evidence if annotation else Evidence.DECLARED
    problem = sited.problem or (None if status == "good" else f"status {status}")
    kinds = (sited.text, *map(sited.row.text, ("trial_type", "electrical_stimulation_type")))
    if problem is None and any(_PAIRED.search(text) for text in kinds if text):
        problem = f"{PAIRED}, by its own text"
    if problem is None and evidence < Evidence.NAMED:
        problem = UNSURE
    waveform_text = sited.row.text("electrical_stimulation_type") or sited.text
    return Stimulation(
        math.nan if onset_s is None else onset_s,
        "pulse",
        site,
        -1 if site and site.contacts != sited.contacts else 1,
        **values,
        waveform=_waveform(waveform_text),
        alternative_onset_s=other_onset_s,
        excluded="no onset" if onset_s is None else problem,
        evidence=evidence,
        wording=annotation.wording if annotation else None,
        until_s=sited.until_s,
        other_site=Site.between(*sited.other_contacts) if sited.other_contacts else None,
    )


def _with_duration(
    fields: dict[str, Any], sited: SitedRow, rate_hz: float | None, notes: Notes
) -> dict[str, Any]:
    """With what the duration column gives: the width of a pulse, or the length of the row."""
    duration_s = max(sited.row.number("duration") or 0.0, 0.0) or None
    if duration_s and duration_s <= _LONGEST_PULSE_S:
        # Recorders give an annotation the length of one sample.
        is_one_sample = sited.annotation and rate_hz and abs(duration_s * rate_hz - 1) < 0.05
        if fields["pulse_width_ms"] is None and not is_one_sample:
            notes.inferred("The pulse width was taken from the duration column.")
            fields = fields | {"pulse_width_ms": round(1000 * duration_s, 9)}
        if sited.annotation:
            return fields
    return fields | {"duration_s": fields["duration_s"] or duration_s}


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


def _with_kinds(
    stimulations: Sequence[Stimulation],
    sited: Sequence[SitedRow],
    stimulated: bool,
    parameters: InputParameters,
) -> list[Stimulation]:
    n_alike = Counter((s.site, s.current_ma, s.wording) for s in stimulations)
    result = []
    for s, one in zip(stimulations, sited, strict=True):
        repeated = n_alike[s.site, s.current_ma, s.wording] >= _LEAST_REPEATS
        if s.evidence == Evidence.NAMED and repeated and stimulated and len(one.contacts) > 1:
            s = replace(s, evidence=Evidence.STATED)
        if parameters.kind:
            result.append(replace(s, kind=parameters.kind, kind_source="configured"))
        else:
            n_pulses = parse_number(one.row.text("n_pulses") or "")
            result.append(_with_kind(s, n_pulses, repeated, parameters.train_frequency_hz))
    return result


def _with_kind(
    s: Stimulation, n_pulses: float | None, repeated: bool, train_frequency_hz: float
) -> Stimulation:
    if n_pulses == 1 or (s.duration_s and s.duration_s <= _LONGEST_PULSE_S):
        return s
    if s.frequency_hz and s.frequency_hz >= train_frequency_hz:
        return replace(s, kind="train")
    # A row that lasts long enough for several pulses is searched for them.
    shortest_block_s = _SHORTEST_BLOCK_S / max(s.frequency_hz or 1.0, 1.0)
    if (n_pulses or 0) > 1 or (s.duration_s or 0) > shortest_block_s:
        return replace(s, kind="block")
    opens_block = s.wording is not None and not repeated and (s.until_s or s.frequency_hz)
    return replace(s, kind="block" if opens_block else "pulse", kind_source="guessed")


def _say_how_read(
    stimulations: Sequence[Stimulation], sited: Sequence[SitedRow], notes: Notes
) -> None:
    used = [
        (s, one) for s, one in zip(stimulations, sited, strict=True) if not s.excluded and s.site
    ]
    if in_text := [one for _, one in used if one.annotation]:
        one = in_text[0]
        notes.inferred(
            f"The sites of {len(in_text)} rows were read from the events' text, as "
            f"{'-'.join(one.contacts)} from {one.text!r}. The artifacts decide whether such a row "
            "marks a pulse, a series of pulses, a train or nothing."
        )
    if lone := {
        one.contacts[0] for _, one in used if len(one.contacts) == 1 and not one.other_contacts
    }:
        notes.warning(
            f"These sites name one contact, so the return contact is unknown: {some(lone)}. Their "
            "neighbours on the lead are not analysed, and distances count from the one contact."
        )
    for assumed, text in {
        one.annotation.assumed: one.text for _, one in used if one.annotation
    }.items():
        if assumed:
            notes.warning(f"{assumed}, as in {text!r}. [inputs] can say otherwise.")
    if any(s.current_ma is None for s, _ in used):
        notes.warning("Some stimulations have no current. [inputs.current] can supply it.")
