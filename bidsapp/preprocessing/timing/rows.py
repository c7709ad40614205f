"""Settle what each row of the events stands for: a pulse, a series, a train or nothing. Our own."""

import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

from bidsapp.core.arrays import Map
from bidsapp.core.notes import Notes, some
from bidsapp.core.stimulation import NOT_FOUND, UNSURE, Evidence, Stimulation
from bidsapp.preprocessing.timing import series
from bidsapp.preprocessing.timing.pairs import LONGEST_INTERVAL_S
from bidsapp.preprocessing.timing.scanning import Inspection, Scanner, Window
from bidsapp.preprocessing.timing.searching import LEAD_S, Claims, Finding, search

_TRAIN_REPEATS = 3  # Within half a second: more than a pair or a triplet has.
_PROBED_S = 30.0  # Six pulses at the slowest usual rate, 0.2 Hz.


def settle_rows(
    scanner: Scanner, rows: Sequence[Stimulation], notes: Notes, each: Map = map
) -> list[Stimulation]:
    """Pulses and trains in time order. The firmest rows take their artifacts first."""
    groups = defaultdict(list)
    for index, row in enumerate(rows):
        if row.site and row.excluded in (None, UNSURE):
            groups[row.evidence, row.site, row.current_ma, row.wording].append(index)
    firmest_first = sorted(groups.values(), key=lambda group: -rows[group[0]].evidence)
    settling = _Settling(scanner, rows, notes)
    leading = [(group[0], rows[group[0]]) for group in firmest_first if len(group) > 2]
    declared = (i for i, row in leading if row.kind == "pulse" and row.kind_source == "declared")
    scanner.inspect_ahead([settling.window_of(index) for index in declared], each)
    for group in firmest_first:
        if rows[group[0]].evidence >= Evidence.NAMED:
            settling.take_as_marked(group)
    for evidence in sorted(Evidence, reverse=True):
        ranked = [group for group in firmest_first if rows[group[0]].evidence == evidence]
        if evidence == Evidence.MENTIONED:
            for group in ranked:
                settling.take_as_marked(group)
        settling.search_for(ranked)
    return settling.result()


class _Settling:
    def __init__(self, scanner: Scanner, rows: Sequence[Stimulation], notes: Notes) -> None:
        self._scanner, self._rows, self._notes = scanner, rows, notes
        self._onsets_s = [row.onset_s for row in rows if not math.isnan(row.onset_s)]
        self._settled: dict[int, list[Stimulation]] = {}
        self._unmarked: list[Stimulation] = []
        self._claims = Claims()

    def take_as_marked(self, group: Sequence[int]) -> None:
        """Settle the rows that are a pulse or a train at their own onset."""
        open_rows = []
        for index in group:
            row = self._rows[index]
            is_fixed = row.kind_source == "configured" or row.wording is None
            if row.kind == "train" and (is_fixed or not self._scanner.shows_artifacts):
                self._take(index)
            elif row.kind == "pulse" and (len(group) > 2 or (row.duration_s and is_fixed)):
                open_rows.append(index)
        if open_rows:
            for index in self._single_pulses(open_rows):
                self._take(index)

    def _take(self, index: int) -> None:
        self._keep(index, [replace(self._rows[index], excluded=None)])

    def _keep(self, index: int, stimulations: list[Stimulation]) -> None:
        self._settled[index] = stimulations
        for stimulation in stimulations:
            self._claims.add(stimulation)

    def _single_pulses(self, group: Sequence[int]) -> Sequence[int]:
        first = self._rows[group[0]]
        if first.kind_source == "configured" or not self._scanner.shows_artifacts:
            return group if first.evidence >= Evidence.STATED else []
        if first.kind_source == "declared":
            is_train = len(self._inspect(group[0]).repeats_s) >= _TRAIN_REPEATS
            return [] if is_train else group
        if self._opens_series(sorted(group, key=self._pause_s)[(len(group) - 1) // 2]):
            return []
        inspections = {index: self._inspect(index) for index in group}
        single = [
            i for i, inspection in inspections.items() if len(inspection.repeats_s) < _TRAIN_REPEATS
        ]
        if first.wording is None:
            return single
        met = [
            i
            for i in single
            if inspections[i].has_artifact and not self._is_taken(i, first.evidence)
        ]
        return met if len(met) > len(single) / 2 else []

    def _opens_series(self, index: int) -> bool:
        row, spacing_s = self._rows[index], LEAD_S / 2
        stop_s = row.onset_s + min(self._pause_s(index) - spacing_s, _PROBED_S)
        is_alone = not self._scanner.transients(
            row.site, row.onset_s + spacing_s, stop_s, spacing_s
        )
        return (
            not (is_alone and self._inspect(index).has_artifact) and self._search(index).is_series
        )

    def _is_taken(self, index: int, evidence: Evidence) -> bool:
        return evidence < Evidence.STATED and self._claims.holds(self._rows[index].onset_s)

    def window_of(self, index: int) -> Window:
        row = self._rows[index]
        return row.site, row.onset_s, min(LONGEST_INTERVAL_S, 0.8 * self._pause_s(index))

    def _inspect(self, index: int) -> Inspection:
        return self._scanner.inspect(*self.window_of(index))

    def _pause_s(self, index: int) -> float:
        """The time to the next row that is as firm."""
        return self._next_s(index) - self._rows[index].onset_s

    def _next_s(self, index: int, passing: Collection[int] = ()) -> float:
        row = self._rows[index]
        for later in range(bisect_right(self._onsets_s, row.onset_s), len(self._onsets_s)):
            is_firm = self._rows[later].evidence >= row.evidence or self._settled.get(later)
            if is_firm and later not in passing:
                return self._onsets_s[later]
        return math.inf

    def _search(self, index: int, passing: Collection[int] = ()) -> Finding:
        row, next_s = self._rows[index], self._next_s(index, passing)
        if row.until_s is not None:
            stop_s = min(row.until_s + LEAD_S / 2, next_s - 0.05)
        else:
            lasts_s = row.duration_s if row.kind == "block" else None
            stop_s = row.onset_s + (lasts_s or self._scanner.parameters.max_block_s) + LEAD_S / 2
            stop_s = min(stop_s, next_s - min(LEAD_S, (next_s - row.onset_s) / 2))
        asides = [
            other
            for other in self._rows[index + 1 : bisect_right(self._onsets_s, stop_s)]
            if other.evidence > Evidence.OBSERVED and other.site != row.site
        ]
        return search(self._scanner, row, min(stop_s, self._scanner.end_s), asides, self._claims)

    def search_for(self, groups: Sequence[Sequence[int]]) -> None:
        """Settle the remaining rows of these groups by the artifacts that follow each."""
        strays = {}
        for index in sorted(i for group in groups for i in group if i not in self._settled):
            row = self._rows[index]
            in_train = row.kind == "train" and self._claims.holds(row.onset_s)
            finding = Finding() if in_train else self._search(index)
            self._unmarked += finding.unmarked
            if finding.is_series or (row.kind == "block" and row.wording is None):
                self._keep(index, finding.own)
                self._say_found(row, finding)
            elif finding.own and row.wording is not None:
                strays[index] = finding.own
        for group in groups:
            self._settle_rest(group, {index: strays[index] for index in group if index in strays})

    def _settle_rest(self, group: Sequence[int], strays: Mapping[int, list[Stimulation]]) -> None:
        """One transient near a row may be chance, unless most rows like it have theirs."""
        n_found = len(strays) + sum(bool(self._settled.get(index)) for index in group)
        is_lone = (
            len(group) < series.LEAST_PULSES and self._rows[group[0]].evidence < Evidence.STATED
        )
        for index, found in strays.items() if n_found > len(group) / 2 and not is_lone else ():
            self._keep(index, [s for s in found if not self._claims.holds(s.onset_s)])
            self._notes.inferred(
                "Onsets were moved to their artifacts; the events table has them as used."
            )
        if len(group) > 1 and not any(self._settled.get(index) for index in group):
            self._search_as_one(group)
        shows_nothing = not any(self._settled.get(index) for index in group)
        for index in (index for index in group if not self._settled.get(index)):
            self._settled[index] = self._without_artifacts(index, len(group), shows_nothing)

    def _search_as_one(self, group: Sequence[int]) -> None:
        """Annotations that miss their pulses still say when the site was stimulated."""
        searched_to_s = -math.inf
        for index in group if self._rows[group[0]].wording is not None else ():
            if self._rows[index].onset_s >= searched_to_s:
                searched_to_s = self._next_s(index, set(group))
                if (finding := self._search(index, set(group))).is_series:
                    self._keep(index, finding.own)
                    self._say_found(self._rows[index], finding)

    def _say_found(self, row: Stimulation, finding: Finding) -> None:
        kinds = {s.kind for s in finding.own}
        if "pulse" in kinds:
            self._notes.inferred(
                "Some rows of the events stand for a whole series of pulses. The single pulses "
                f"were found from {finding.source}."
            )
        if "train" in kinds:
            self._notes.inferred(f"Trains were recognised, and timed, from {finding.source}.")
        if kinds and row.site and row.evidence < Evidence.NAMED:
            self._notes.warning(
                f"A row that only mentions {row.site.name} was taken as its stimulation, because "
                "artifacts start there. Check that this is the site."
            )

    def _without_artifacts(self, index: int, n_alike: int, all_alike: bool) -> list[Stimulation]:
        """What becomes of a row after which nothing was found. `all_alike` is so for its like."""
        row = self._rows[index]
        if row.wording is None and row.kind == "pulse":
            return [row]
        is_whole = row.kind == "train" or (row.kind == "pulse" and n_alike >= series.LEAST_PULSES)
        if row.evidence >= Evidence.STATED and is_whole and all_alike:
            return [row]
        if row.evidence < Evidence.STATED:
            return []
        if self._announces(index) and not (all_alike and n_alike > 1):
            self._notes.inferred(
                "Rows with no artifact of their own, next to another row of the same site, were "
                "taken as further notes on its stimulation."
            )
            return []
        if not self._scanner.shows_artifacts:
            return [replace(row, excluded="the sampling rate is too low to find its pulses")]
        reason = NOT_FOUND[row.wording is not None]
        return [replace(row, excluded=reason)]

    def _announces(self, index: int) -> bool:
        """Whether the row is one of several annotations of one stimulation."""
        row = self._rows[index]
        beside = (*self._rows[max(index - 1, 0) : index], *self._rows[index + 1 : index + 2])
        return row.wording is not None and (
            self._claims.holds(row.onset_s) or any(other.site == row.site for other in beside)
        )

    def result(self) -> list[Stimulation]:
        rows = self._rows
        settled = [
            s
            for index, row in enumerate(rows)
            for s in self._settled.get(index, [row] if self._stands(row) else [])
        ]
        if notes := {
            row.site.name
            for index, row in enumerate(rows)
            if row.site and row.evidence < Evidence.STATED and self._settled.get(index) == []
        }:
            self._notes.skipped(
                f"Rows that name {some(notes)} were taken as notes: no stimulation artifacts of "
                "their own were found. [inputs] select_column and select_pattern can select them."
            )
        for stimulation in self._unmarked:
            if not self._claims.holds(stimulation.onset_s):
                self._claims.add(stimulation)
                settled.append(stimulation)
        return sorted(settled, key=lambda s: (math.isnan(s.onset_s), s.onset_s))

    def _stands(self, row: Stimulation) -> bool:
        """An excluded row still keeps its time from serving as rest, unless it is a mere remark."""
        if row.site or row.wording is None:
            return True
        met = self._scanner.inspect(None, row.onset_s).has_artifact
        return met and not self._claims.holds(row.onset_s)
