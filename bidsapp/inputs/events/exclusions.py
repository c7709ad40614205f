"""Stimulations that the sidecars alone rule out."""

from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import pairwise

from bidsapp.core.notes import Notes, some
from bidsapp.core.stimulation import DUPLICATE, UNSURE, BadInterval, Stimulation
from bidsapp.inputs.parameters import InputParameters
from bidsapp.preprocessing.timing.joining import mark_train_rows
from bidsapp.preprocessing.timing.pairs import paired_pulses


def exclude_stimulations(
    stimulations: Sequence[Stimulation],
    intervals: Sequence[BadInterval],
    bad_contacts: Collection[str],
    parameters: InputParameters,
    notes: Notes,
) -> tuple[Stimulation, ...]:
    """Give each its first reason for exclusion. `stimulations` are in time order."""
    if parameters.kind != "pulse":
        stimulations = mark_train_rows(stimulations, parameters.train_frequency_hz)
    reasons = {index: s.excluded for index, s in enumerate(stimulations) if s.excluded}
    onsets_s = [s.onset_s for s in stimulations if s.excluded != "no onset"]
    for index in range(bisect_left(onsets_s, 0.0)):
        reasons.setdefault(index, "before the start of the recording")
    pulses = [i for i, s in enumerate(stimulations) if s.kind == "pulse" and i not in reasons]
    # A row that announces a site is no pulse beside the first one.
    n_alike = Counter((stimulations[i].site, stimulations[i].wording) for i in pulses)
    pulses = [
        i
        for i in pulses
        if (s := stimulations[i]).wording is None or n_alike[s.site, s.wording] > 1
    ]
    paired = paired_pulses(stimulations, pulses)
    for earlier, later in pairwise(pulses):
        if 1000 * (onsets_s[later] - onsets_s[earlier]) < parameters.duplicate_ms:
            if stimulations[earlier].site != stimulations[later].site:
                reasons[earlier] = reasons[later] = "another site is stimulated at the same time"
            elif later not in paired:
                reasons.setdefault(later, DUPLICATE)
    for interval in intervals:
        if interval.channels is None:
            first = bisect_left(onsets_s, interval.start_s)
            for index in range(first, bisect_right(onsets_s, interval.stop_s)):
                # An annotation may stand for later pulses, each of which is judged when found.
                if stimulations[index].wording is None:
                    reasons.setdefault(index, f"during a marked {interval.reason}")
    on_bad = {
        index: s.site.name
        for index, s in enumerate(stimulations)
        if s.site
        and s.excluded != UNSURE
        and any(contact in bad_contacts for contact in s.site.contacts)
    }
    if parameters.exclude_bad_sites:
        reasons = dict.fromkeys(on_bad, "stimulated contact marked bad") | reasons
    elif on_bad:
        notes.warning(
            f"Kept, though a contact's channel is marked bad: {some(set(on_bad.values()))}. "
            "[inputs] exclude_bad_sites leaves them out."
        )
    reasons = paired | reasons
    return tuple(
        replace(s, excluded=reasons[index]) if index in reasons else s
        for index, s in enumerate(stimulations)
    )
