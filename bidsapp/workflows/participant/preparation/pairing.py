"""Keep paired pulses apart from single ones, by the events and by the artifacts."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import cache, partial
from itertools import compress, pairwise

from bidsapp.core.notes import Notes
from bidsapp.core.stimulation import DUPLICATE, PAIRED, Stimulation
from bidsapp.execution.forks import in_order
from bidsapp.preprocessing.pairs import (
    LONGEST_INTERVAL_S,
    PAUSE_RATIO,
    paired_pulses,
    paired_reason,
)
from bidsapp.workflows.participant.preparation.scanning import Glance, Scanner

_RESOLVED_S = 0.009
_BURST = "a burst of several pulses"


def settle_pairs(
    scanner: Scanner,
    stimulations: Sequence[Stimulation],
    duplicate_s: float,
    notes: Notes,
    n_threads: int = 1,
) -> list[Stimulation]:
    reasons = _logged_twice(scanner, stimulations, duplicate_s)
    single = [i for i, s in enumerate(stimulations) if s.kind == "pulse" and not s.excluded]
    reasons |= paired_pulses(stimulations, single)
    groups = defaultdict(list)
    for index in single:
        if index not in reasons and (s := stimulations[index]).kind_source != "configured":
            groups[s.site, s.current_ma].append(index)
    look = partial(_paired_in_signal, scanner, stimulations)
    for found in in_order(look, list(groups.values()), n_threads):
        reasons |= found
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
    close = defaultdict(list)
    for first, second in pairwise(paired):
        interval_s = stimulations[second].onset_s - stimulations[first].onset_s
        if interval_s < duplicate_s:
            close[stimulations[first].site].append((first, second, interval_s))
    reasons: dict[int, str | None] = {}
    for site, pairs in close.items():
        alone = [scanner.is_one_artifact(site, stimulations[i].onset_s, s) for i, _, s in pairs]
        # One of two pulses may fall between samples, so a site's pairs are judged together.
        for first, second, _ in compress(pairs, alone) if sum(alone) > 0.75 * len(pairs) else ():
            reasons |= {first: None, second: DUPLICATE}
    return reasons


def _paired_in_signal(
    scanner: Scanner, stimulations: Sequence[Stimulation], group: Sequence[int]
) -> dict[int, str]:
    """Pulses whose artifact repeats, though the events have one row. Two stand for the rest."""

    @cache
    def glance(index: int) -> Glance:
        s = stimulations[index]
        later_s = (o.onset_s - s.onset_s for o in stimulations[index + 1 : index + 4])
        pause_s = next((gap_s for gap_s in later_s if gap_s > 0.02), math.inf)
        # The series may go on unmarked after its last row.
        earlier_s = s.onset_s - stimulations[index - 1].onset_s if index else math.inf
        reach_s = min(LONGEST_INTERVAL_S, pause_s / PAUSE_RATIO, max(earlier_s, 0.1) / PAUSE_RATIO)
        found = scanner.glance(s.site, s.onset_s, reach_s)
        return found if found.repeats_s and found.repeats_s[0] >= _RESOLVED_S else Glance()

    if not any(glance(index).repeats_s for index in (group[0], group[-1])):
        return {}
    repeated = {index: found for index in group if (found := glance(index)).repeats_s}
    if sum(found.repeats_in_full for found in repeated.values()) < len(repeated) / 4:
        return {}
    reasons = {
        index: paired_reason(found.repeats_s[0]) if len(found.repeats_s) == 1 else _BURST
        for index, found in repeated.items()
    }
    # Among paired pulses, one whose repeat fell between samples is no single pulse.
    for at, index in enumerate(group):
        around = [other for other in group[max(at - 2, 0) : at + 3] if other != index]
        paired = [reasons[other] for other in around if other in repeated]
        if len(paired) > len(around) / 2:
            reasons.setdefault(index, paired[0])
    return reasons
