"""The table of what was noted of each train, and of each series of single pulses."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd

from bidsapp.core.implant import Implant
from bidsapp.core.stimulation import DUPLICATE, NOT_FOUND, UNSURE, Remark, Stimulation
from bidsapp.core.tables import Column, Table
from bidsapp.derivatives.names import OWN_DESC
from bidsapp.derivatives.reading import StoredRecording

_LONGEST_PERIOD_S = 20.0  # Pulses that lie farther apart are no series.
_COLUMNS = {
    "frequency_hz": Column("As declared; for a series, else as its pulses came.", "Hz"),
    "density_per_ma": Column("The charge density of a phase, for 1 mA.", "uC/cm^2"),
    "meaning": Column(
        "effect, none, unsure, afterdischarge or seizure; n/a where nothing was noted.", kind="text"
    ),
    "effect": Column("The effect's name.", kind="text"),
    "habitual": Column("Whether it is marked as the patient's habitual symptom.", kind="boolean"),
    "words": Column("As typed.", kind="text"),
}
_LEADING = ["onset_s", "kind", "stim_site", "current_ma"]


def remark_table(
    stimulations: Sequence[Stimulation], implant: Implant, width_is_per_phase: bool | None
) -> Table:
    rows: list[tuple[object, ...]] = []
    for run in _runs(stimulations):
        first, site = run[0], run[0].site
        if site is None:
            continue
        frequency_hz = first.frequency_hz
        if frequency_hz is None and len(run) > 2:
            frequency_hz = float(f"{1 / np.median(np.diff([s.onset_s for s in run])):.1g}")
        phase = {True: 1, False: 0.5, None: np.nan}[
            first.waveform == "monophasic" or width_is_per_phase
        ]
        areas_mm2 = [implant.contacts[name].area_mm2 or np.nan for name in site.contacts]
        density = 100 * phase * (first.pulse_width_ms or np.nan) / np.min(areas_mm2)
        about = first.onset_s, first.kind, site.name, first.current_ma, frequency_hz, density
        said: list[tuple[object, ...]]
        said = [(*about, r.meaning, r.effect or None, r.is_habitual, r.text) for r in _remarks(run)]
        rows += said or [(*about, None, None, False, None)]
    frame = pd.DataFrame(rows, columns=[*_LEADING, *_COLUMNS])
    frame = frame.astype({"current_ma": float, "frequency_hz": float})
    return Table(frame, "What was noted of each train, and of each series of pulses.", _COLUMNS)


def _runs(stimulations: Sequence[Stimulation]) -> Iterator[list[Stimulation]]:
    given = [s for s in stimulations if s.excluded not in (UNSURE, DUPLICATE, "no onset")]
    run = given[:1]
    for earlier, later in pairwise(given):
        keys = {(s.kind, s.site, s.current_ma, s.frequency_hz) for s in (earlier, later)}
        is_near = 0 < later.onset_s - earlier.onset_s <= _LONGEST_PERIOD_S
        if not (len(keys) == 1 and later.kind == "pulse" and is_near):
            yield run
            run = []
        run.append(later)
    yield from filter(None, [run])


def _remarks(run: Sequence[Stimulation]) -> list[Remark]:
    remarks = list(dict.fromkeys(remark for s in run for remark in s.remarks))
    if run[0].excluded in NOT_FOUND:
        # A current that may never have flowed shows no silence.
        remarks = [replace(r, meaning="unsure") if r.meaning == "none" else r for r in remarks]
    if run[0].afterdischarge and not any(remark.is_discharge for remark in remarks):
        found = f"afterdischarge in the signal of {', '.join(run[0].afterdischarge)}"
        remarks.append(Remark(found, "afterdischarge"))
    return remarks


def stored_remarks(recordings: Iterable[StoredRecording]) -> pd.DataFrame:
    """With their ``subject``, ``session`` and ``recording``. Earlier releases stored none."""
    parts = [
        stored.table(OWN_DESC, "remarks", keep=False).assign(
            subject=stored.subject, session=stored.entities.get("ses", ""), recording=stored.name
        )
        for stored in recordings
        if stored.has_table(OWN_DESC, "remarks")
    ]
    columns = [*_LEADING, *_COLUMNS, "subject", "session", "recording"]
    return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame(columns=columns)
