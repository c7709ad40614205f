"""Group stimulations into blocks. docs/preprocessing.md has our rules."""

from collections import defaultdict
from collections.abc import Sequence

from pydantic import Field

from bidsapp.core.parameters import Parameters
from bidsapp.core.stimulation import UNSURE, Block, Site, Stimulation


class BlockParameters(Parameters):
    min_repeat_pulses: int = Field(
        5, ge=1, description="A block splits into repeats only if each has this many pulses."
    )
    repeat_pause_s: float = Field(120.0, gt=0, description="A pause this long separates repeats.")
    min_trials: int = Field(3, ge=1, description="Fewer usable trials give no result.")
    required_before_ms: float = Field(
        400.0, ge=100, le=990, description="A trial needs clean signal this long before its pulse."
    )
    required_after_ms: float = Field(
        800.0, ge=200, le=1290, description="A trial needs clean signal this long after its pulse."
    )


def group_blocks(
    stimulations: Sequence[Stimulation], parameters: BlockParameters, split_by: Sequence[str] = ()
) -> list[Block]:
    """Blocks in order of their first pulse, from pulses and trains in time order.

    Pulses that differ in one of the conditions `split_by` are never in one block.
    """
    groups: list[tuple[Site, list[Stimulation]]] = []
    parts_by_key: dict[tuple[Site, object], list[list[Stimulation]]] = defaultdict(list)
    last_other_s: dict[Site, float] = {}
    previous: Stimulation | None = None
    for s in stimulations:
        if s.site is None or s.excluded == UNSURE:
            continue
        if previous and previous.site != s.site:
            last_other_s[s.site] = previous.onset_s
        previous = s
        if s.excluded:
            continue
        if s.kind == "train":
            groups.append((s.site, [s]))
            continue
        parts = parts_by_key[s.site, _setting(s, split_by)]
        if not parts or (
            s.onset_s - parts[-1][-1].onset_s >= parameters.repeat_pause_s
            or last_other_s.get(s.site, -1.0) > parts[-1][-1].onset_s
        ):
            parts.append([])
        parts[-1].append(s)
    for (site, _), parts in parts_by_key.items():
        repeated = all(len(part) >= parameters.min_repeat_pulses for part in parts)
        pooled = [s for part in parts for s in part]
        groups += [(site, part) for part in (parts if repeated else [pooled])]
    groups.sort(key=lambda group: group[1][0].onset_s)
    return [Block(n, site, tuple(members)) for n, (site, members) in enumerate(groups, start=1)]


def repeated_trains(blocks: Sequence[Block], split_by: Sequence[str] = ()) -> list[list[Block]]:
    """The trains of each site and setting, whose lengths differ by no more than a quarter."""
    sets: dict[tuple[object, ...], list[list[Block]]] = defaultdict(list)
    for block in (block for block in blocks if block.first.kind == "train"):
        own, length_s = (
            sets[block.site, *_setting(block.first, split_by)],
            block.first.duration_s or 0,
        )
        alike = (s for s in own if abs((s[0].first.duration_s or 0) - length_s) <= length_s / 4)
        if (found := next(alike, None)) is None:
            own.append(found := [])
        found.append(block)
    return sorted((s for own in sets.values() for s in own), key=lambda s: s[0].number)


def _setting(s: Stimulation, split_by: Sequence[str]) -> tuple[object, ...]:
    return (
        s.current_ma,
        s.frequency_hz,
        s.pulse_width_ms,
        s.waveform,
        *map(s.conditions.get, split_by),
    )
