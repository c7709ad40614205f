"""Trains whose events have a row for each pulse, or for each burst. Our own rule."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from bidsapp.core.stimulation import UNSURE, Stimulation, observed_effects

_LEAST_ROWS, _LEAST_IN_A_BURST = 5, 3  # Theta bursts have three pulses or more.
_SAME_PULSE_S = 0.001  # Rows this close are one pulse, logged twice.
_LONGEST_BURST_S, _LONGEST_PAUSE_S = 0.15, 0.35  # Theta bursts repeat at 3 Hz or faster.


def mark_train_rows(rows: Sequence[Stimulation], train_frequency_hz: float) -> list[Stimulation]:
    """With the kind ``train`` for those that come too fast to be single pulses."""
    marked = list(rows)
    for run in _runs(rows, train_frequency_hz):
        for index in run:
            marked[index] = replace(rows[index], kind="train", in_train=True)
    return marked


def join_trains(rows: Sequence[Stimulation], train_frequency_hz: float) -> list[Stimulation]:
    """One train for each run of marked rows. It is excluded only if most of them are."""
    parts, joined = [row for row in rows if row.in_train], [row for row in rows if not row.in_train]
    for run in _runs(parts, train_frequency_hz):
        members = [parts[index] for index in run]
        first, last = members[0], members[-1]
        steps_s = np.diff([member.onset_s for member in members])
        step_s = float(np.quantile(steps_s[steps_s > _SAME_PULSE_S], 0.4))
        reasons = [member.excluded for member in members if member.excluded]
        signs = np.array([member.polarity for member in members])
        remarks = tuple(dict.fromkeys(remark for member in members for remark in member.remarks))
        train = replace(
            first,
            duration_s=round(last.onset_s - first.onset_s + max(_length_s(last), step_s), 4),
            frequency_hz=first.frequency_hz or round(1 / step_s, 1),
            alternating=first.alternating or bool(np.all(signs[1:] != signs[:-1])),
            remarks=remarks,
            effects=observed_effects(remarks),
            excluded=reasons[0] if len(reasons) > len(members) / 2 else None,
            in_train=False,
            kind_source="configured",
        )
        joined.append(train)
    return sorted(joined, key=lambda row: (np.isnan(row.onset_s), row.onset_s))


def _length_s(row: Stimulation) -> float:
    return row.duration_s if row.duration_s and row.duration_s <= _LONGEST_BURST_S else 0.0


def _runs(rows: Sequence[Stimulation], train_frequency_hz: float) -> Iterator[list[int]]:
    by_site = defaultdict(list)
    for index, row in enumerate(rows):
        if row.site and row.excluded not in (UNSURE, "no onset"):
            by_site[row.site, row.current_ma].append(index)
    for indices in by_site.values():
        runs: list[list[int]] = []
        for burst in _split(rows, indices, 1.02 / train_frequency_hz):
            first = rows[burst[0]]
            is_one_row = (first.frequency_hz or 0) * _length_s(first) > _LEAST_IN_A_BURST - 1.5
            if is_one_row or _n_pulses(rows, burst) >= _LEAST_IN_A_BURST:
                follows = runs and first.onset_s - rows[runs[-1][-1]].onset_s <= _LONGEST_PAUSE_S
                runs.append(runs.pop() + burst if follows else burst)
        yield from (run for run in runs if _n_pulses(rows, run) >= _LEAST_ROWS)


def _split(rows: Sequence[Stimulation], indices: list[int], longest_s: float) -> list[list[int]]:
    breaks = np.flatnonzero(np.diff([rows[index].onset_s for index in indices]) > longest_s) + 1
    return [part.tolist() for part in np.split(np.array(indices), breaks)]


def _n_pulses(rows: Sequence[Stimulation], indices: list[int]) -> int:
    onsets_s = (rows[index].onset_s for index in indices)
    return 1 + sum(later - earlier > _SAME_PULSE_S for earlier, later in pairwise(onsets_s))
