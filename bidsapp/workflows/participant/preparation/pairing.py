"""Keep paired pulses apart from single ones, by the events and by the artifacts."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from bidsapp.core.notes import Notes
from bidsapp.core.stimulation import DUPLICATE, PAIRED, Stimulation
from bidsapp.preprocessing.pairs import (
    LONGEST_INTERVAL_S,
    PAUSE_RATIO,
    paired_pulses,
    paired_reason,
)
from bidsapp.workflows.participant.preparation.scanning import Scanner

_RESOLVED_S = 0.009


def settle_pairs(
    scanner: Scanner, stimulations: Sequence[Stimulation], duplicate_s: float, notes: Notes
) -> list[Stimulation]:
    reasons = _logged_twice(scanner, stimulations, duplicate_s)
    single = [i for i, s in enumerate(stimulations) if s.kind == "pulse" and not s.excluded]
    reasons |= paired_pulses(stimulations, single)
    groups = defaultdict(list)
    for index in single:
        if index not in reasons and (s := stimulations[index]).kind_source != "configured":
            groups[s.site, s.current_ma].append(index)
    for group in groups.values():
        reasons |= _paired_in_signal(scanner, stimulations, group)
    settled = [replace(s, excluded=reasons.get(i, s.excluded)) for i, s in enumerate(stimulations)]
    if any(PAIRED in (s.excluded or "") for s in settled):
        notes.warning(
            "The recording has paired pulses. They are left out, as the second pulse falls within "
            "the response to the first."
        )
    return settled


def _logged_twice(
    scanner: Scanner, stimulations: Sequence[Stimulation], duplicate_s: float
) -> dict[int, str | None]:
    """Rows that look like a close pair are one pulse where the signal has one artifact."""
    paired = [i for i, s in enumerate(stimulations) if PAIRED in (s.excluded or "")]
    reasons: dict[int, str | None] = {}
    for first, second in pairwise(paired):
        s = stimulations[first]
        interval_s = stimulations[second].onset_s - s.onset_s
        if interval_s < duplicate_s and scanner.is_one_artifact(s.site, s.onset_s, interval_s):
            reasons |= {first: None, second: DUPLICATE}
    return reasons


def _paired_in_signal(
    scanner: Scanner, stimulations: Sequence[Stimulation], group: Sequence[int]
) -> dict[int, str]:
    """Pulses whose artifact repeats, though the events have one row. Two stand for the rest."""

    def reason(index: int) -> str | None:
        s = stimulations[index]
        later_s = (o.onset_s - s.onset_s for o in stimulations[index + 1 : index + 4])
        pause_s = next((gap_s for gap_s in later_s if gap_s > 0.02), math.inf)
        # The series may go on unmarked after its last row.
        earlier_s = s.onset_s - stimulations[index - 1].onset_s if index else math.inf
        reach_s = min(LONGEST_INTERVAL_S, pause_s / PAUSE_RATIO, max(earlier_s, 0.1) / PAUSE_RATIO)
        repeats_s = scanner.glance(s.site, s.onset_s, reach_s).repeats_s
        if not repeats_s or repeats_s[0] < _RESOLVED_S:
            return None
        return paired_reason(repeats_s[0]) if len(repeats_s) == 1 else "a burst of several pulses"

    if not any(map(reason, {group[0], group[-1]})):
        return {}
    return {index: found for index in group if (found := reason(index))}
