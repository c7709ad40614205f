"""Find the pulses or trains that one row stands for. Our own; docs/datasets.md has the rules."""

from bisect import bisect_left, insort
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from bidsapp.core.arrays import Floats
from bidsapp.core.stimulation import Evidence, Stimulation
from bidsapp.preprocessing.timing import series
from bidsapp.preprocessing.timing.rest import Span
from bidsapp.preprocessing.timing.scanning import Scanner
from bidsapp.preprocessing.timing.transients import Transient

LEAD_S = 0.5  # How long after its first pulse a marker may be set.
_SAME_PULSE_S = 0.15  # A transient this soon after a pulse belongs to that pulse.
_SPACING_S = 0.05  # Single pulses are never closer.
_NEAR_S = 10.0  # How long before its artifacts a row that only mentions a site may stand.
_FAR_S = 30.0  # The same for a row that names or states it.
_CLEARLY_NEARER = 3.0  # A row between two trains goes to one that is this many times nearer.
_PERIODS_THAT_END_A_BLOCK = 5  # A few pulses in a row may be missed.
_PERIODS_OF_A_BREAK = 1.5  # Halfway to a missed pulse.
_ARTIFACTS = "their artifacts"
_UNMARKED = "found by its artifact, but no row names its site"


@dataclass(frozen=True)
class Finding:
    """`unmarked` came within the row's reach, and are not its own. `source` timed the pulses."""

    own: list[Stimulation] = field(default_factory=list)
    unmarked: list[Stimulation] = field(default_factory=list)
    source: str = _ARTIFACTS

    @property
    def is_series(self) -> bool:
        return len(self.own) >= series.LEAST_PULSES or any(s.kind == "train" for s in self.own)


class Claims:
    """The pulses and trains that already belong to a row."""

    def __init__(self) -> None:
        self._pulses_s: list[float] = []
        self._trains_s: list[Span] = []

    def add(self, s: Stimulation) -> None:
        if s.kind == "train":
            self._trains_s.append((s.onset_s, s.onset_s + (s.duration_s or 0)))
        else:
            insort(self._pulses_s, s.onset_s)

    def latest_s(self, before_s: float) -> float:
        at = bisect_left(self._pulses_s, before_s)
        ends_s = (last_s for _, last_s in self._trains_s if last_s < before_s)
        return max([0.0, *self._pulses_s[max(at - 1, 0) : at], *ends_s])

    def holds(self, time_s: float) -> bool:
        at = bisect_left(self._pulses_s, time_s - _SAME_PULSE_S)
        near = at < len(self._pulses_s) and self._pulses_s[at] <= time_s + _SAME_PULSE_S
        return near or _is_within(time_s, self._trains_s)


def search(
    scanner: Scanner, row: Stimulation, stop_s: float, asides: Sequence[Stimulation], claims: Claims
) -> Finding:
    """`asides` are the less certain rows before `stop_s`, any of which may start another site."""
    if row.evidence == Evidence.OBSERVED and not scanner.transients(
        row.site, row.onset_s - LEAD_S, min(row.onset_s + _NEAR_S, stop_s), _SPACING_S
    ):
        return Finding()
    if any(aside.site for aside in asides):
        # The row that seems to close this one may close that other site.
        row = replace(row, until_s=None)
    # A doubtful row must come before its series, so what was under way is looked at too.
    lead_s = _NEAR_S if row.evidence < Evidence.NAMED else LEAD_S
    found = scanner.transients(row.site, row.onset_s - lead_s, stop_s, _SPACING_S)
    all_trains = _trains_near(scanner, row, stop_s, found, claims)

    def is_free(time_s: float) -> bool:
        return not (claims.holds(time_s) or _is_within(time_s, all_trains))

    onsets_s, others_s, source = _pulses(scanner, row, found, stop_s, is_free)
    trains = [train for train in all_trains if not claims.holds(sum(train) / 2)]
    if len(onsets_s) > 2 and _typical_period_s(np.diff(onsets_s)) <= 1 / scanner.train_frequency_hz:
        trains, onsets_s = [(onsets_s[0], onsets_s[-1])], []
    own_s, own_trains = _own(row, onsets_s, trains, stop_s, asides)
    timed = replace(row, timed_by_artifact=source == _ARTIFACTS)
    own = [_pulse(timed, at_s, scanner) for at_s in own_s]
    own += [_train(row, span, scanner) for span in own_trains]
    left_s = [*others_s, *(onsets_s[len(own_s) :] if len(onsets_s) - len(own_s) > 2 else ())]
    unmarked = [Stimulation(at_s, "pulse", None, excluded=_UNMARKED) for at_s in left_s]
    unmarked += [
        Stimulation(first_s, "train", None, duration_s=last_s - first_s, excluded=_UNMARKED)
        for first_s, last_s in trains
        if (first_s, last_s) not in own_trains and first_s > row.onset_s
    ]
    return Finding(own, unmarked, source)


def _trains_near(
    scanner: Scanner, row: Stimulation, stop_s: float, found: Sequence[Transient], claims: Claims
) -> list[Span]:
    may_be = series.may_hide_a_train(found, scanner.rate_hz, scanner.train_frequency_hz)
    if not (may_be or row.kind == "train"):
        return []
    unclaimed_from_s = max(claims.latest_s(row.onset_s), row.onset_s - _FAR_S)
    return scanner.trains(row.site, min(unclaimed_from_s, row.onset_s - _NEAR_S), stop_s)


def _own(
    row: Stimulation,
    onsets_s: list[float],
    trains: list[Span],
    stop_s: float,
    asides: Sequence[Stimulation],
) -> tuple[list[float], list[Span]]:
    """Which of the pulses and trains near a row are its own."""
    if len(onsets_s) >= series.LEAST_PULSES:
        trains = [train for train in trains if train[1] >= row.onset_s]
    trains = _own_trains(row, trains, asides)
    if _is_closed(row):
        return (onsets_s if not trains or series.is_regular(onsets_s) else []), trains
    # An open row stands for whichever comes first.
    onsets_s = _until_break(row, onsets_s, stop_s, asides)
    early_s = [onset_s for onset_s in onsets_s if not trains or onset_s < trains[0][0]]
    return (early_s, []) if not trains or len(early_s) >= series.LEAST_PULSES else ([], trains)


def _is_closed(row: Stimulation) -> bool:
    """Whether the events say where the row ends, so that all before that is its own."""
    return row.until_s is not None or bool(row.kind == "block" and row.duration_s)


def _is_within(time_s: float, trains: Sequence[Span]) -> bool:
    return any(
        first_s - _SAME_PULSE_S <= time_s <= last_s + _SAME_PULSE_S for first_s, last_s in trains
    )


def _pulses(
    scanner: Scanner,
    row: Stimulation,
    found: Sequence[Transient],
    stop_s: float,
    is_free: Callable[[float], bool],
) -> tuple[list[float], list[float], str]:
    """The onsets of the first series that follows the row, those of others, and their source."""
    rate_hz, start_s = scanner.rate_hz, row.onset_s - LEAD_S
    slow_hz = (
        row.frequency_hz if (row.frequency_hz or np.inf) < scanner.train_frequency_hz else None
    )
    spacing_s = min(0.5 / slow_hz, LEAD_S) if slow_hz else _SPACING_S
    free = [transient for transient in found if is_free(transient.onset_index / rate_hz)]
    sets = series.by_pattern(series.strongest_apart(free, spacing_s * rate_hz))
    if row.wording is not None or not _is_closed(row):
        sets.sort(key=lambda members: (len(members) < series.LEAST_PULSES, members[0].onset_index))
    own = next((members for members in sets if _is_believed(scanner, row, members)), [])
    others = [m for m in sets if m is not own and series.is_stimulation(m, expected=False)]
    others_s = [transient.onset_index / rate_hz for members in others for transient in members]
    onsets_s = [transient.onset_index / rate_hz for transient in own]
    for name, edges in (
        scanner.trigger_edges(start_s, stop_s) if row.evidence > Evidence.MENTIONED else ()
    ):
        edges_s = _debounced(list(filter(is_free, (edges / rate_hz).tolist())), spacing_s)
        # A trigger channel that only marks where blocks start and end has too few edges.
        if len(edges_s) > max(2, len(onsets_s) / 2):
            return edges_s, [], f"the trigger channel {name}"
    return onsets_s, others_s, _ARTIFACTS


def _debounced(edges_s: list[float], spacing_s: float) -> list[float]:
    """One edge for each pulse, unless they come as a train."""
    kept_s = [
        *edges_s[:1],
        *(later for one, later in pairwise(edges_s) if later - one >= spacing_s),
    ]
    return edges_s if len(edges_s) > 10 * len(kept_s) else kept_s


def _is_believed(scanner: Scanner, row: Stimulation, found: Sequence[Transient]) -> bool:
    """The less a row says, the more its artifacts must."""
    if row.wording is None or (row.kind_source == "configured" and row.evidence >= Evidence.STATED):
        return True
    delay_s = found[0].onset_index / scanner.rate_hz - row.onset_s
    if len(found) < series.LEAST_PULSES:
        return len(found) == 1 and delay_s <= 2 * LEAD_S and row.evidence >= Evidence.NAMED
    if not series.is_stimulation(found, expected=row.evidence >= Evidence.STATED):
        return False
    if row.evidence >= Evidence.NAMED:
        return row.evidence >= Evidence.STATED or delay_s <= _FAR_S
    is_placed = row.evidence > Evidence.OBSERVED or (
        row.site and scanner.is_beside(row.site, found)
    )
    return bool(is_placed) and -LEAD_S <= delay_s <= _NEAR_S


def _until_break(
    row: Stimulation, onsets_s: list[float], stop_s: float, asides: Sequence[Stimulation]
) -> list[float]:
    """Up to a long pause, or to a shorter one with word of another site."""
    periods_s = np.diff(onsets_s)
    for count, onset_s in enumerate(onsets_s):
        since_s = onsets_s[count - 1] if count else row.onset_s
        said = [a for a in asides if since_s - LEAD_S < a.onset_s <= onset_s + LEAD_S]
        if count == 0:
            is_late = onset_s - since_s > _NEAR_S
            if any(a.onset_s > since_s and (is_late or a.evidence >= Evidence.NAMED) for a in said):
                return []
            continue
        usual_s = periods_s[: count - 1].max() if count > 2 else np.median(periods_s)
        # Pulses that start again and run on into the next row were marked late.
        runs_on = len(onsets_s) - count < count and stop_s - onsets_s[-1] < np.median(periods_s)
        if onset_s - since_s > _PERIODS_THAT_END_A_BLOCK * _typical_period_s(periods_s) or (
            onset_s - since_s > _PERIODS_OF_A_BREAK * usual_s
            and (said or (runs_on and onset_s - since_s > 2.5 * usual_s))
        ):
            return onsets_s[:count]
    return onsets_s


def _typical_period_s(periods_s: Floats) -> float:
    """Of paired pulses, every other period is short."""
    return float(np.quantile(periods_s, 0.6, method="higher"))


def _own_trains(row: Stimulation, trains: list[Span], asides: Sequence[Stimulation]) -> list[Span]:
    """The train under way or about to start; or the one just over, if the row is about that."""
    coming = [train for train in trains if train[1] >= row.onset_s]
    over = trains[: len(trains) - len(coming)]
    if row.evidence == Evidence.OBSERVED:
        return []
    if _is_closed(row):
        return coming
    until_s = coming[0][0] - row.onset_s if coming else np.inf
    since_s = row.onset_s - over[-1][1] if over else np.inf
    announced = (a.onset_s - row.onset_s for a in asides if a.evidence >= Evidence.NAMED)
    if any(0 < later_s <= until_s + LEAD_S for later_s in announced):
        until_s = np.inf
    reach_s = _FAR_S if row.evidence >= Evidence.STATED else _NEAR_S
    if until_s <= 2 * LEAD_S or (until_s <= reach_s and since_s > _CLEARLY_NEARER * until_s):
        return coming[:1]
    # Only a row with an effect has a reason to be typed late.
    is_late = until_s > reach_s or (bool(row.remarks) and until_s > _CLEARLY_NEARER * since_s)
    return over[-1:] if is_late and since_s <= _NEAR_S and row.evidence >= Evidence.STATED else []


def _pulse(row: Stimulation, onset_s: float, scanner: Scanner) -> Stimulation:
    slow = (row.frequency_hz or 0) < scanner.train_frequency_hz
    frequency_hz = row.frequency_hz if slow else None
    return replace(
        row,
        kind="pulse",
        onset_s=onset_s,
        duration_s=None,
        frequency_hz=frequency_hz,
        excluded=None,
    )


def _train(row: Stimulation, span: Span, scanner: Scanner) -> Stimulation:
    fast = (row.frequency_hz or 0) >= scanner.train_frequency_hz
    return replace(
        row,
        kind="train",
        onset_s=span[0],
        duration_s=round(span[1] - span[0], 3),
        frequency_hz=row.frequency_hz if fast else None,
        excluded=None,
    )
