"""Paired pulses: two of one site in quick succession, whose responses overlap."""

import math
from collections.abc import Sequence

from bidsapp.core.stimulation import PAIRED, Stimulation

LONGEST_INTERVAL_S = 0.5
PAUSE_RATIO = 3.0
"""The pauses around a pair are at least this many times its interval."""
_SHORTEST_INTERVAL_S = 0.002
_LEAST_PAIRS = 3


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
