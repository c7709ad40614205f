"""When each train really ran, by its artifact, and whether a discharge followed. Our own."""

from dataclasses import replace

import numpy as np

from bidsapp.core.description import Description
from bidsapp.core.notes import Notes, some
from bidsapp.core.signals import Signal
from bidsapp.core.stimulation import AFTERDISCHARGE, BadInterval, Stimulation
from bidsapp.preprocessing.timing import afterdischarges
from bidsapp.preprocessing.timing.train_extent import artifact_run, sharpness
from bidsapp.preprocessing.trials.trains import free_span, read_train

_AFTER_S = 4.0  # Searched first. A discharge starts within 1.5 s.
_LONGEST_DISCHARGE_S = 120.0  # It only ends the search.
_MOVED_S = 0.05  # A pulse or two. Within it, what is declared stands.


def settle_trains(signal: Signal, description: Description, notes: Notes) -> Description:
    """With each train's onset and length from its artifact, and with any afterdischarges marked."""
    rows, intervals = list(description.stimulations), list(description.bad_intervals)
    for index, row in enumerate(rows):
        if row.kind == "train" and not row.excluded:
            so_far = replace(description, stimulations=tuple(rows), bad_intervals=tuple(intervals))
            rows[index], discharge = _settled(signal, so_far, row, notes)
            intervals += filter(None, [discharge])
    if sites := {row.site.name for row in rows if row.afterdischarge and row.site}:
        notes.warning(
            f"Afterdischarges followed trains at {some(sites)}. Those trains give no responses and "
            "no effect networks; the events table names the channels."
        )
    return replace(description, stimulations=tuple(rows), bad_intervals=tuple(intervals))


def _settled(
    signal: Signal, description: Description, row: Stimulation, notes: Notes
) -> tuple[Stimulation, BadInterval | None]:
    train, rate_hz = read_train(signal, description, row), signal.sampling_rate_hz
    if not train.valid.any() or train.data_uv.shape[1] < rate_hz / 2:
        return row, None
    energy = np.square(sharpness(train.data_uv[train.valid], rate_hz)).mean(axis=0)
    first, zero_s = train.onset_index, row.onset_s - train.onset_index / rate_hz
    if run := artifact_run(energy, rate_hz, first):
        first, last = run
        if abs(zero_s + first / rate_hz - row.onset_s) > _MOVED_S:
            notes.inferred(
                "Trains were moved to their artifacts; the events table has them as used."
            )
            row = replace(row, onset_s=zero_s + first / rate_hz)
        length_s = zero_s + last / rate_hz - row.onset_s
        if last < energy.size - rate_hz / 4 and abs(length_s - (row.duration_s or 0)) > _MOVED_S:
            row = replace(row, duration_s=round(length_s, 3))
    if row.duration_s is None or first < rate_hz / 2:
        return row, None
    start_s = row.onset_s + row.duration_s + afterdischarges.SETTLING_S
    free_s = free_span(description, train.stimulation)[1]
    names = np.array(description.usable_names)
    before_uv = train.data_uv[:, : first - round(_MOVED_S * rate_hz)]

    def ends_s(chosen: np.ndarray, length_s: float) -> np.ndarray:
        start, stop = (round(at_s * rate_hz) for at_s in (start_s, min(start_s + length_s, free_s)))
        if min(stop, signal.n_samples) - start < afterdischarges.SHORTEST_S * rate_hz:
            return np.full(chosen.sum(), np.nan)
        after_uv = signal.read(start, min(stop, signal.n_samples), names[chosen].tolist())
        return afterdischarges.discharge_ends_s(
            np.nan_to_num(after_uv), before_uv[chosen], rate_hz, description.mains_hz
        )

    found = train.valid.copy()
    found[train.valid] = np.isfinite(early_s := ends_s(train.valid, _AFTER_S))
    if not found.any():
        return row, None
    stop_s = start_s + np.nanmax([*early_s, *ends_s(found, _LONGEST_DISCHARGE_S)])
    row = replace(row, afterdischarge=tuple(names[found].tolist()))
    return row, BadInterval(start_s, stop_s, AFTERDISCHARGE)
