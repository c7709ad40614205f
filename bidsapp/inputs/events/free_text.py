"""The stimulation rows of an events table that has no column of sites, found by their text."""

import math
from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import pairwise
from statistics import median

from bidsapp.core.stimulation import Evidence
from bidsapp.inputs.channels.contact_names import ContactNames
from bidsapp.inputs.events.annotations import Annotation, read_annotation
from bidsapp.inputs.events.rows import TYPE_COLUMNS, marks_bad_interval
from bidsapp.inputs.events.vocabulary import OBSERVATION
from bidsapp.inputs.tables import Row, TextTable, parse_number

_NO_TEXT_COLUMNS = ("onset", "duration", "stim_file", "status", "status_description")
_BESIDE_S = 0.5
_LEAST_REPEATS = 3
_PERIODS_THAT_END_A_SITE = 5


@dataclass(frozen=True)
class Marker:
    """`beside` is a row at the same moment, from which the site was taken."""

    row: Row
    annotation: Annotation
    until_s: float | None = None
    beside: Row | None = None

    @property
    def onset_s(self) -> float:
        onset_s = self.row.number("onset")
        return math.inf if onset_s is None else onset_s


def text_columns(table: TextTable, contacts: ContactNames) -> list[str]:
    """The column of event types, and then those in which contacts are named, the fullest first."""
    read = cache(partial(read_annotation, contacts=contacts))
    rows = [row for row in table.rows if not marks_bad_interval(row)]
    counts = Counter(
        column
        for row in rows
        for column, text in row.cells.items()
        if column not in _NO_TEXT_COLUMNS and parse_number(text) is None and read(text).contacts
    )
    kind = table.find(TYPE_COLUMNS)
    return list(dict.fromkeys(filter(None, (kind, *(c for c, _ in counts.most_common())))))


def text_of(row: Row, columns: Sequence[str]) -> str:
    return " ".join(dict.fromkeys(filter(None, map(row.text, columns))))


def find_markers(table: TextTable, columns: Sequence[str], contacts: ContactNames) -> list[Marker]:
    """In time order. A marker with no contacts speaks of stimulation, at no known site."""
    read = cache(partial(read_annotation, contacts=contacts))
    markers = [
        Marker(row, _annotation(row, columns, read(text_of(row, columns))))
        for row in table.rows
        if not marks_bad_interval(row)
    ]
    markers = [marker for marker in markers if marker.annotation.role != "other"]
    markers.sort(key=lambda marker: (marker.onset_s, text_of(marker.row, columns)))
    markers = list(_with_currents(markers))
    found: list[Marker] = []
    for passage in _passages(_with_triggers_beside(markers)):
        found += _settled(passage)
    return found


def _annotation(row: Row, columns: Sequence[str], annotation: Annotation) -> Annotation:
    """The type of a row may show that the contacts in another column were only observed."""
    kind = row.text(columns[0]) or ""
    observed = annotation.evidence < Evidence.NAMED and OBSERVATION.search(kind)
    return replace(annotation, evidence=Evidence.OBSERVED) if observed else annotation


def _with_currents(markers: list[Marker]) -> Iterator[Marker]:
    """While a relay is closed, a row that is only a number gives the current. Else it is a code."""
    is_closed = False
    for marker in markers:
        own = marker.annotation
        if own.role != "number":
            is_closed = own.role == "site" if "relay" in own.wording.lower() else is_closed
            yield marker
        elif is_closed:
            yield replace(marker, annotation=replace(own, role="trigger"))


def _with_triggers_beside(markers: list[Marker]) -> list[Marker]:
    """A trigger at the same moment as a site has the better timing, and the two are one row."""
    triggers = [at for at, m in enumerate(markers) if m.annotation.role == "trigger"]
    onsets_s = [markers[at].onset_s for at in triggers]
    merged: dict[int, Marker | None] = {}
    for at, marker in enumerate(markers):
        if marker.annotation.role != "site" or marker.annotation.evidence < Evidence.NAMED:
            continue
        place = bisect_left(onsets_s, marker.onset_s)
        apart_s, near = min(
            (
                (abs(markers[t].onset_s - marker.onset_s), t)
                for t in triggers[max(place - 1, 0) : place + 1]
            ),
            default=(math.inf, at),
        )
        if apart_s <= _BESIDE_S and near not in merged:
            merged[near] = _following(marker, markers[near], is_beside=True)
            merged[at] = None
    return list(filter(None, (merged.get(at, marker) for at, marker in enumerate(markers))))


def _following(opener: Marker, later: Marker, is_beside: bool = False) -> Marker:
    """`later` with the site of `opener`, and those of its parameters that it does not change."""
    own, given = later.annotation, opener.annotation
    annotation = replace(
        given,
        contacts=own.contacts or given.contacts,
        effect=given.effect if is_beside else own.effect,
        evidence=Evidence.STATED if len(given.contacts) > 1 else given.evidence,
        parameters=given.parameters | own.parameters,
        wording=own.wording,
        assumed=own.assumed or given.assumed,
    )
    return replace(later, annotation=annotation, beside=opener.row if is_beside else None)


def _passages(markers: list[Marker]) -> list[list[Marker]]:
    """Runs of rows, each from a row that opens a site up to one that ends it or opens another."""
    passages: list[list[Marker]] = [[]]
    for at, marker in enumerate(markers):
        own = marker.annotation
        opener = passages[-1][0].annotation if passages[-1] else None
        if own.role == "site" and own.evidence > Evidence.OBSERVED:
            repeats = (
                opener
                and own.evidence == Evidence.NAMED
                and _same_site(own, opener)
                and own.wording != opener.wording
            )
            is_aside = opener and own.evidence == Evidence.MENTIONED < opener.evidence
            if not (repeats or is_aside):
                passages.append([])
        elif own.role == "not electrical":
            passages.append([])
            continue
        passages[-1].append(marker)
        if _closes(own, opener) and not _only_ends_a_trigger(markers, at):
            passages.append([])
    return [passage for passage in passages if passage]


def _only_ends_a_trigger(markers: list[Marker], at: int) -> bool:
    """Rows such as "stim on" and "stim off" may alternate while the site stays."""
    if at < 1 or at + 1 == len(markers) or "relay" in markers[at].annotation.wording.lower():
        return False
    roles = ["trigger" if m.beside else m.annotation.role for m in markers[max(at - 2, 0) : at]]
    return roles.count("trigger") == 1 and roles[-1] == markers[at + 1].annotation.role == "trigger"


def _same_site(one: Annotation, other: Annotation) -> bool:
    return set(one.contacts) == set(other.contacts)


def _settled(passage: list[Marker]) -> list[Marker]:
    opener = passage[0]
    rows = [marker for marker in passage if marker.annotation.role != "closing"]
    if opener.annotation.role != "site" or opener.annotation.evidence == Evidence.OBSERVED:
        return rows
    followers = _followers(opener, rows[1:])
    if max(Counter(m.annotation.wording for m in followers).values(), default=0) < _LEAST_REPEATS:
        followers = [marker for marker in followers if marker.annotation.role == "trigger"]
    elif not opener.beside:
        # The rows that follow stand for the pulses, which the first only announces.
        rows = rows[1:]
    of_site = {m.row.line: _following(opener, m) for m in followers} | {opener.row.line: opener}
    ends_s = [marker.onset_s for marker in passage if _closes(marker.annotation, opener.annotation)]

    def closed(marker: Marker) -> Marker:
        at = bisect_right(ends_s, marker.onset_s)
        return replace(marker, until_s=ends_s[at]) if at < len(ends_s) else marker

    return [closed(of_site[m.row.line]) if m.row.line in of_site else m for m in rows]


def _closes(annotation: Annotation, opener: Annotation | None) -> bool:
    is_other = annotation.contacts and opener and not _same_site(annotation, opener)
    return annotation.role == "closing" and not is_other


def _followers(opener: Marker, rows: list[Marker]) -> list[Marker]:
    """The rows that take the site of `opener`: up to a long pause, or to word of another site."""
    followers = []
    for marker in rows:
        own = marker.annotation
        if own.role == "trigger" or (own.role == "site" and _same_site(own, opener.annotation)):
            followers += [marker] if own.role == "trigger" or own.evidence == Evidence.NAMED else []
        elif own.role == "unsited" or own.evidence > Evidence.OBSERVED:
            break
    periods_s = [later.onset_s - earlier.onset_s for earlier, later in pairwise(followers)]
    for count in range(_LEAST_REPEATS - 1, len(periods_s)):
        if periods_s[count] > _PERIODS_THAT_END_A_SITE * median(
            periods_s[max(count - 9, 0) : count]
        ):
            return followers[: count + 1]
    return followers
