"""Paired pulses, whose responses overlap, told by the events or by the artifacts. Our own rule."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import cache, partial
from itertools import compress, pairwise

from bidsapp.core.arrays import Map
from bidsapp.core.notes import Notes
from bidsapp.core.stimulation import DUPLICATE, PAIRED, Stimulation
from bidsapp.preprocessing.timing.scanning import Inspection, Scanner

LONGEST_INTERVAL_S = 0.5  # Beyond it, the first pulse's N2 is over.
PAUSE_RATIO = 3.0
"""The pauses around a pair are at least this many times its interval."""
_SHORTEST_INTERVAL_S = 0.002  # Under it, two rows are the phases of one pulse.
_LEAST_PAIRS = 3  # Fewer are more likely pulses that were logged twice.
_RESOLVED_S = 0.009  # Just over the spacing at which `scanning` tells transients apart.
_BURST = "a burst of several pulses"


def paired_reason(interval_s: float) -> str:
    return f"{PAIRED}, {1000 * interval_s:.0f} ms apart"


def paired_pulses(stimulations: Sequence[Stimulation], pulses: Sequence[int]) -> dict[int, str]:
    """Those of `pulses`, which index `stimulations` in time order, each with the reason.

    A pair or two in a recording are more likely a pulse that was logged twice.
    """
    onsets_s = [-math.inf, *(stimulations[index].onset_s for index in pulses), math.inf]
    reasons: dict[int, str] = {}
    for at in range(len(pulses) - 1):
        before_s, first_s, second_s, after_s = onsets_s[at : at + 4]
        interval_s, pair = second_s - first_s, pulses[at : at + 2]
        if (
            _SHORTEST_INTERVAL_S <= interval_s <= LONGEST_INTERVAL_S
            and min(first_s - before_s, after_s - second_s) >= PAUSE_RATIO * interval_s
            and stimulations[pair[0]].site == stimulations[pair[1]].site
        ):
            reasons |= dict.fromkeys(pair, paired_reason(interval_s))
    return reasons if len(reasons) >= 2 * _LEAST_PAIRS else {}


def settle_pairs(
    scanner: Scanner,
    stimulations: Sequence[Stimulation],
    duplicate_s: float,
    notes: Notes,
    each: Map = map,
) -> list[Stimulation]:
    reasons = _logged_twice(scanner, stimulations, duplicate_s)
    single = [i for i, s in enumerate(stimulations) if s.kind == "pulse" and not s.excluded]
    reasons |= paired_pulses(stimulations, single)
    groups = defaultdict(list)
    for index in single:
        if index not in reasons and (s := stimulations[index]).kind_source != "configured":
            groups[s.site, s.current_ma].append(index)
    look = partial(_paired_in_signal, scanner, stimulations)
    for found in each(look, groups.values()):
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
    def inspect(index: int) -> Inspection:
        s = stimulations[index]
        later_s = (o.onset_s - s.onset_s for o in stimulations[index + 1 : index + 4])
        pause_s = next((gap_s for gap_s in later_s if gap_s > 0.02), math.inf)
        # The series may go on unmarked after its last row.
        earlier_s = s.onset_s - stimulations[index - 1].onset_s if index else math.inf
        reach_s = min(LONGEST_INTERVAL_S, pause_s / PAUSE_RATIO, max(earlier_s, 0.1) / PAUSE_RATIO)
        found = scanner.inspect(s.site, s.onset_s, reach_s)
        return found if found.repeats_s and found.repeats_s[0] >= _RESOLVED_S else Inspection()

    if not any(inspect(index).repeats_s for index in (group[0], group[-1])):
        return {}
    repeated = {index: found for index in group if (found := inspect(index)).repeats_s}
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
