"""Put the events on the signal's clock: choose their time base, and allow for gaps. Our own."""

import math
from collections.abc import Sequence
from dataclasses import replace

from bidsapp.core.description import Description
from bidsapp.core.errors import BadDataError
from bidsapp.core.notes import Notes
from bidsapp.core.stimulation import Gap, Stimulation, stored_s
from bidsapp.preprocessing.timing.scanning import Scanner

_ROWS_CHECKED = 12  # Enough for a majority, as a wrong base misses every artifact.
_ROWS_CHECKED_AFTER_GAPS = 60  # More, as regular pulses can meet a wrong onset by chance.
_MARKER_LEAD_S = 2.0  # How long before its first pulse an annotation may be typed.
_IN_GAP = "in a gap of the recording"


def choose_time_base(scanner: Scanner, description: Description, notes: Notes) -> Description:
    """Where ``onset`` and ``sample`` disagree, take the one at which the artifacts lie."""
    rows = description.stimulations
    # Smaller differences are settled pulse by pulse, when onsets are refined.
    shifts_s = {
        index: s.alternative_onset_s - s.onset_s
        for index, s in enumerate(rows)
        if s.alternative_onset_s is not None
        and 1000 * abs(s.alternative_onset_s - s.onset_s) > scanner.parameters.search_ms
    }
    if not shifts_s or not scanner.shows_artifacts:
        return description
    checked = list(shifts_s)[:: math.ceil(len(shifts_s) / _ROWS_CHECKED)]
    first, other = (
        sum(
            scanner.inspect(rows[i].site, rows[i].onset_s + k * shifts_s[i]).has_artifact
            for i in checked
        )
        for k in (0, 1)
    )
    switch = other > max(first, len(checked) / 2)
    notes.inferred(
        f"The events give two different times for each stimulation. Of {len(checked)} rows "
        f"checked, {first} have an artifact at the time that the sidecars suggest and {other} at "
        f"the other, so the {'other' if switch else 'first'} is used."
    )
    if not switch:
        return description

    def shift_near_s(time_s: float) -> float:
        return shifts_s[min(shifts_s, key=lambda i: abs(rows[i].onset_s - time_s))]

    shifted = [_shifted(s, shifts_s.get(index, 0.0)) for index, s in enumerate(rows)]
    shifted.sort(key=lambda s: (math.isnan(s.onset_s), s.onset_s))
    intervals = tuple(i.shifted(shift_near_s(i.start_s)) for i in description.bad_intervals)
    loose = tuple(
        replace(n, onset_s=n.onset_s + shift_near_s(n.onset_s)) for n in description.loose_notes
    )
    return replace(
        description, stimulations=tuple(shifted), bad_intervals=intervals, loose_notes=loose
    )


def _shifted(s: Stimulation, by_s: float) -> Stimulation:
    return replace(s, onset_s=s.onset_s + by_s, until_s=s.until_s and s.until_s + by_s)


def allow_for_gaps(
    scanner: Scanner, description: Description, counted: bool | None, notes: Notes
) -> Description:
    """Onsets that count the gaps are moved back by them. `counted` is None where it is unknown."""
    gaps = description.gaps
    later = [s for s in description.stimulations if gaps and s.onset_s >= gaps[0].at_s and s.site]
    if not later:
        return description
    if counted is None:
        counted, because = _onsets_count_gaps(scanner, later, gaps)
        notes.inferred(
            f"The recording has {len(gaps)} gaps, which the onsets "
            f"{'count' if counted else 'do not count'}: {because}."
        )
    if not counted:
        return description
    intervals = tuple(
        replace(i, start_s=stored_s(i.start_s, gaps), stop_s=stored_s(i.stop_s, gaps))
        for i in description.bad_intervals
    )
    stimulations = tuple(_without_gaps(s, gaps) for s in description.stimulations)
    loose = tuple(replace(n, onset_s=stored_s(n.onset_s, gaps)) for n in description.loose_notes)
    return replace(
        description, stimulations=stimulations, bad_intervals=intervals, loose_notes=loose
    )


def _onsets_count_gaps(
    scanner: Scanner, rows: Sequence[Stimulation], gaps: Sequence[Gap]
) -> tuple[bool, str]:
    checked = rows[:: math.ceil(len(rows) / _ROWS_CHECKED_AFTER_GAPS)]
    as_stored = sum(_meets_artifact(scanner, s) for s in checked)
    as_clock = sum(_meets_artifact(scanner, _without_gaps(s, gaps)) for s in checked)
    if as_stored != as_clock and max(as_stored, as_clock) > len(checked) / 2:
        fewer, more = sorted((as_stored, as_clock))
        return as_clock > as_stored, f"{more} rows then meet an artifact, and otherwise {fewer}"
    past_end = any(s.onset_s > scanner.end_s for s in rows)
    in_gap = any(_is_in_gap(s.onset_s, gaps) for s in rows)
    if past_end != in_gap:
        return past_end, f"otherwise some would lie {'past its end' if past_end else 'in a gap'}"
    raise BadDataError(
        f"The recording is discontinuous: after {gaps[0].at_s:g} s of data comes a gap of "
        f"{gaps[0].length_s:g} s, and neither the onsets nor the artifacts show whether the events "
        "count it. Set onsets_count_gaps to true or false under [inputs]."
    )


def _meets_artifact(scanner: Scanner, s: Stimulation) -> bool:
    """An annotation may come a moment before its first pulse, but not in the midst of others."""
    if s.excluded == _IN_GAP:
        return False
    if scanner.inspect(s.site, s.onset_s).has_artifact:
        return True
    if s.wording is None and s.kind == "pulse":
        return False
    found = scanner.transients(
        s.site, s.onset_s - 2 * _MARKER_LEAD_S, s.onset_s + _MARKER_LEAD_S, 0.5
    )
    return bool(found) and found[0].onset_index / scanner.rate_hz > s.onset_s - 0.5


def _without_gaps(s: Stimulation, gaps: Sequence[Gap]) -> Stimulation:
    onset_s = stored_s(s.onset_s, gaps)
    lost = s.kind == "pulse" and s.wording is None and _is_in_gap(s.onset_s, gaps)
    is_long = s.duration_s and s.kind == "block"
    return replace(
        s,
        onset_s=onset_s,
        duration_s=stored_s(s.onset_s + (s.duration_s or 0), gaps) - onset_s
        if is_long
        else s.duration_s,
        until_s=s.until_s and stored_s(s.until_s, gaps),
        excluded=s.excluded or (_IN_GAP if lost else None),
    )


def _is_in_gap(clock_s: float, gaps: Sequence[Gap]) -> bool:
    return stored_s(clock_s, gaps) == stored_s(clock_s + 1e-6, gaps)
