"""Give each note that stands in a row of its own to the stimulation that it follows. Our rule."""

from bisect import bisect_right
from dataclasses import replace

from bidsapp.core.description import Description
from bidsapp.core.notes import Notes, some
from bidsapp.core.stimulation import UNSURE, LooseNote, Stimulation, observed_effects

_REACH_S = 30.0  # From its end: the time to ask the patient, and to type.
_NAMED_REACH_S = 120.0  # For a note that names its site, and for a row whose end is unknown.
_UNNAMED = ("unnamed channels",)


def with_loose_notes(description: Description, notes: Notes) -> Description:
    rows = list(description.stimulations)
    given = [n for n, s in enumerate(rows) if s.excluded not in (UNSURE, "no onset")]
    onsets_s, own_lines = [rows[n].onset_s for n in given], {rows[n].line for n in given}
    lost, n_taken = [], 0
    for note in (note for note in description.loose_notes if note.line not in own_lines):
        earlier = reversed(given[: bisect_right(onsets_s, note.onset_s)])
        at = next((n for n in earlier if _may_be_of(note, rows[n])), None)
        if at is None or not _is_in_reach(note, rows[at]):
            lost += [remark.text for remark in note.remarks if remark.meaning == "effect"]
            continue
        remarks, n_taken = tuple(dict.fromkeys((*rows[at].remarks, *note.remarks))), n_taken + 1
        rows[at] = replace(rows[at], remarks=remarks, effects=observed_effects(remarks))
    if n_taken:
        notes.inferred(
            "Notes in rows of their own were given to the stimulation before them; the remarks "
            "table lists them."
        )
    if lost:
        notes.warning(
            f"These effects follow no stimulation in time, and are not used: {some(lost)}."
        )
    return replace(description, stimulations=tuple(map(_with_noted_discharge, rows)))


def _may_be_of(note: LooseNote, row: Stimulation) -> bool:
    """A discharge is noted with its own contacts, and an effect with those of its site."""
    if not note.contacts or any(remark.is_discharge for remark in note.remarks):
        return True
    is_there = row.site is not None and note.contacts <= set(row.site.contacts)
    return is_there and (
        None in (note.current_ma, row.current_ma) or note.current_ma == row.current_ma
    )


def _is_in_reach(note: LooseNote, row: Stimulation) -> bool:
    is_open = row.kind == "block" and not (row.duration_s or row.until_s)
    end_s = row.onset_s + (row.duration_s or 0)
    end_s = max(end_s, row.until_s or 0) if row.kind == "block" else end_s
    return note.onset_s - end_s <= (_NAMED_REACH_S if note.contacts or is_open else _REACH_S)


def _with_noted_discharge(row: Stimulation) -> Stimulation:
    is_noted = row.kind == "train" and any(remark.is_discharge for remark in row.remarks)
    return replace(row, afterdischarge=row.afterdischarge or _UNNAMED) if is_noted else row
