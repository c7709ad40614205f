"""How much of what the demo planted came back."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from bidsapp.derivatives.group_reading import StoredGroup
from bidsapp.derivatives.reading import list_recordings
from bidsapp.simulate.patients import CONDITIONS, DELAY_MS, MS_PER_YEAR, Planted

_METHOD, _LATENCY = "ccep", "n1_latency_ms"
# Sources spread, so every channel has something of each. What lies between these is not scored.
_CLEAR_UV, _NEGLIGIBLE_UV = 50, 3


def recovery(planted: Sequence[Planted], output: Path) -> Iterator[str]:
    rows, group = _beside_truth(planted, output), StoredGroup(output)
    real, null = rows[rows.planted_uv > _CLEAR_UV], rows[rows.planted_uv < _NEGLIGIBLE_UV]
    errors_ms = (real[_LATENCY] - real.planted_ms).abs().dropna()
    yield f"Planted responses over {_CLEAR_UV} uV: {_share(real.detected)} were detected."
    yield (
        f"Channels with under {_NEGLIGIBLE_UV} uV: {_share(null.detected)} were detected. The "
        f"paper's rule calls {null.significant.sum()} of them significant."
    )
    yield f"N1 latency: {_share(errors_ms <= 2)} lie within 2 ms of the planted one."
    for suffix, column, units, value, what in (
        ("contrast", "difference", "ms", DELAY_MS, f"Delay of N1 under {CONDITIONS[1]}"),
        ("trends", "slope", "ms a year", MS_PER_YEAR, "Change of N1 with age"),
    ):
        row = group.table(f"desc-{_METHOD}_{suffix}").frame.set_index("measure").loc[_LATENCY]
        yield (
            f"{what}: {row[column]:.2f} {units} (95% interval {row[f'{column}_low']:.2f} to "
            f"{row[f'{column}_high']:.2f}); {value:g} was planted."
        )


def _beside_truth(planted: Sequence[Planted], output: Path) -> pd.DataFrame:
    """The tested responses. Each has the size and the latency of its largest source."""
    stored = {(s.subject, s.entities["task"]): s for s in list_recordings(output)}
    parts = []
    for recording in planted:
        rows = stored[recording.subject, recording.task].table(_METHOD, "responses").copy()
        truths = []
        for block, channel in zip(rows.block, rows.channel, strict=True):
            one, other = map(recording.contacts.index, channel.split("-"))
            seen = (
                (
                    abs(s.response.amplitude_uv * (s.gains[one] - s.gains[other])),
                    s.response.latency_ms,
                )
                for s in recording.series[block - 1].sources
            )
            truths.append(max(seen, default=(0, np.nan)))
        rows[["planted_uv", "planted_ms"]] = truths
        parts.append(rows.dropna(subset="detected"))
    return pd.concat(parts, ignore_index=True)


def _share(marks: pd.Series) -> str:
    return f"{marks.sum()} of {len(marks)} ({marks.mean():.1%})"
