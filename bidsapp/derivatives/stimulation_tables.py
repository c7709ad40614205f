"""The tables that list stimulations and blocks."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from bidsapp.core.stimulation import EVENT, MIXED, Block, Stimulation
from bidsapp.core.tables import Column, Table
from bidsapp.preprocessing.trials.pulses import ArtifactExample

_DESCRIBED = ["kind", "stim_site", "current_ma", "frequency_hz", "pulse_width_ms"]
_EVENT_COLUMNS = {
    "onset": Column("Onset as used, from the first stored sample.", "s"),
    "duration": Column("Duration as declared, or a train's as measured where that differs.", "s"),
    "afterdischarge": Column("The channels on which one followed, joined by ';'.", kind="text"),
    "polarity": Column("1 for the site in natural order, -1 for the reverse.", kind="integer"),
}
_ARTIFACT_COLUMNS = {
    "time_ms": Column("Time from the pulse.", "ms"),
    "before_uv": Column("The stored signal.", "uV"),
    "after_uv": Column("The same with the artifact removed.", "uV"),
}


def artifact_table(examples: Mapping[int, ArtifactExample]) -> Table:
    """`examples` are by block."""
    rows = [
        (block, example.channel, *sample)
        for block, example in examples.items()
        for sample in zip(1000 * example.times_s, example.before_uv, example.after_uv, strict=True)
    ]
    description = "Each block's first used pulse, on the unstimulated channel where it is largest."
    return Table(
        pd.DataFrame(rows, columns=["block", "channel", *_ARTIFACT_COLUMNS]),
        description,
        _ARTIFACT_COLUMNS,
    )


def stimulation_table(rows: Sequence[tuple[str, Stimulation]]) -> Table:
    frame = pd.DataFrame(
        [(stem, s.onset_s, *_describe(s), s.excluded) for stem, s in rows],
        columns=["recording", "onset_s", *_DESCRIBED, "excluded"],
    )
    return Table(frame, "One row for each stimulation row of the events files.")


def event_table(events: Sequence[tuple[int | None, Stimulation]]) -> Table:
    """`events` pairs each stimulation with the number of its block."""
    frame = pd.DataFrame(
        [
            (
                s.onset_s,
                s.duration_s,
                n,
                *_describe(s),
                s.polarity,
                s.excluded,
                ";".join(s.afterdischarge) or None,
            )
            for n, s in events
        ],
        columns=[
            "onset",
            "duration",
            "block",
            *_DESCRIBED,
            "polarity",
            "excluded",
            "afterdischarge",
        ],
    )
    description = "Every stimulation, and why it was dropped if it was."
    return Table(frame.sort_values("onset", kind="stable"), description, _EVENT_COLUMNS)


def block_table(
    blocks: Sequence[Block], outcomes: Sequence[tuple[tuple[float, float] | None, str | None]]
) -> Table:
    """`outcomes` holds each block's artifact extent in seconds, and its reason for exclusion."""
    rows = [
        (
            block.number,
            *_describe(block.first),
            block.first.waveform,
            len(block.stimulations),
            block.first.onset_s,
            *(1000 * edge_s for edge_s in artifact_s or (math.nan, math.nan)),
            excluded,
        )
        for block, (artifact_s, excluded) in zip(blocks, outcomes, strict=True)
    ]
    timing = ["n_pulses", "first_onset_s", "artifact_start_ms", "artifact_stop_ms"]
    frame = pd.DataFrame(rows, columns=["block", *_DESCRIBED, "waveform", *timing, "excluded"])
    columns = {}
    for name in dict.fromkeys(n for b in blocks for s in b.stimulations for n in s.conditions):
        values = ({s.conditions.get(name) for s in block.stimulations} for block in blocks)
        frame[EVENT + name] = [own.pop() if len(own) == 1 else MIXED for own in values]
        about = f"The events column {name}; {MIXED} where the block's pulses differ in it."
        columns[EVENT + name] = Column(about, kind="text")
    about = "Pulses that share a site and parameters; each train is a block too."
    return Table(frame, about, columns)


def _describe(s: Stimulation) -> tuple[Any, ...]:
    return s.kind, s.site and s.site.name, s.current_ma, s.frequency_hz, s.pulse_width_ms
