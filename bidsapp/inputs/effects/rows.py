"""The remarks in stimulation rows, and in rows of their own."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache, partial

from bidsapp.core.stimulation import Evidence, LooseNote, Remark
from bidsapp.inputs.channels.contact_names import ContactNames
from bidsapp.inputs.dataset.metadata import ColumnDefinition
from bidsapp.inputs.effects.phrases import phrase_key, read_remarks
from bidsapp.inputs.events.annotations import read_annotation
from bidsapp.inputs.events.free_text import text_of
from bidsapp.inputs.events.quantities import captured, mapped_column
from bidsapp.inputs.events.row_sites import SitedRow
from bidsapp.inputs.events.rows import TYPE_COLUMNS, marks_bad_interval
from bidsapp.inputs.parameters import InputParameters
from bidsapp.inputs.tables import Row, TextTable

_COLUMNS = ("effect", "effects", "clinical_effect", "symptom", "symptoms")
_NOTE_COLUMNS = ("note", "notes", "comment", "comments", "annotation", "description", "text")
_RECORDERS_OWN = ("new segment", "boundary", "edge boundary", "sync")


class RemarkReader:
    def __init__(
        self,
        table: TextTable,
        definitions: Mapping[str, ColumnDefinition],
        parameters: InputParameters,
    ) -> None:
        self._table, self._pattern = table, parameters.effect_pattern
        self._column = mapped_column(table, parameters.effect_column) or table.find(_COLUMNS)
        self._habitual = mapped_column(table, parameters.habitual_column) or "habitual"
        self._definition = definitions.get(self._column or "", ColumnDefinition())
        prefix = parameters.effect_flag_prefix.lower()
        self._flags = {n: n.removeprefix(prefix) for n in table.columns if n.startswith(prefix)}
        self._notes = [n for n in _NOTE_COLUMNS if n in table.columns and n != self._column]
        classified = {phrase_key(phrase): of for phrase, of in parameters.phrases.items()}
        self._read = cache(partial(read_remarks, classified=classified))

    def of_stimulation(self, sited: SitedRow) -> tuple[Remark, ...]:
        row, annotation, text = sited.row, sited.annotation, sited.row.text(self._column)
        if self._pattern:
            text = captured(self._pattern, text if self._column else sited.text)
        remarks = self._in_columns(row, text)
        if not (self._pattern or remarks):
            if annotation and annotation.evidence > Evidence.OBSERVED:
                remarks = self._read(annotation.effect)
            elif not annotation:
                remarks = self._read(text_of(row, self._notes))
        return self._marked(row, remarks)

    def loose(self, sited: Sequence[SitedRow], contacts: ContactNames) -> list[LooseNote]:
        """Of every row that may turn out to be no stimulation of its own, in time order."""
        declared = {one.row.line for one in sited if not one.annotation}
        columns = [*filter(None, [self._table.find((*TYPE_COLUMNS, "label"))]), *self._notes]
        read, found = cache(partial(read_annotation, contacts=contacts)), []
        for row in (row for row in self._table.rows if row.line not in declared):
            if (onset_s := row.number("onset")) is None:
                continue
            remarks = self._in_columns(row, row.text(self._column))
            annotation = read(text := text_of(row, columns))
            if bad := marks_bad_interval(row):
                remarks += self._read("seizure") if bad[1].lower() == "seizure" else []
            elif annotation.contacts and not remarks:
                remarks = self._read(annotation.aside + annotation.effect)
                # Contacts are also named for their spikes, or for their noise.
                remarks = [r for r in remarks if r.meaning != "unsure" or annotation.evidence]
            elif annotation.role in ("other", "unsited", "not electrical") and not remarks:
                is_text = any(map(str.isalpha, text)) and phrase_key(text) not in _RECORDERS_OWN
                remarks = self._read(text) if is_text else []
            if remarks:
                named = frozenset(contacts.match(name) or name for name in annotation.contacts)
                current_ma = annotation.parameters.get("current_ma")
                found.append(
                    LooseNote(onset_s, row.line, named, current_ma, self._marked(row, remarks))
                )
        return sorted(self._without_task_events(found, sited), key=lambda note: note.onset_s)

    def _without_task_events(
        self, notes: list[LooseNote], sited: Sequence[SitedRow]
    ) -> list[LooseNote]:
        """Unknown rows in a table of columns are a task's, unless others are notes of effects."""
        meanings = {remark.meaning for note in notes for remark in note.remarks}
        has_columns = self._column or self._flags
        is_typed = any(one.annotation for one in sited) or meanings & {"effect", "none"}
        if is_typed and not has_columns:
            return notes
        known = (tuple(r for r in note.remarks if r.meaning != "unsure") for note in notes)
        return [replace(note, remarks=own) for note, own in zip(notes, known, strict=True) if own]

    def _in_columns(self, row: Row, text: str | None) -> list[Remark]:
        terms = self._definition.items(text or "", ";,")
        remarks = [remark for term in terms for remark in self._read(term, is_term=True)]
        remarks += [Remark(n, "effect", n) for flag, n in self._flags.items() if row.flag(flag)]
        if not remarks and any(map(row.text, self._flags)):
            return [Remark("no symptom is flagged", "none")]
        return remarks

    def _marked(self, row: Row, remarks: Sequence[Remark]) -> tuple[Remark, ...]:
        is_habitual = row.flag(self._habitual)
        return tuple(replace(r, is_habitual=True) if is_habitual else r for r in remarks)
