"""NWB: the electrical series among the file's acquisitions."""

from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
from pynwb import NWBHDF5IO
from pynwb.ecephys import ElectricalSeries

from bidsapp.core.errors import BadDataError
from bidsapp.core.notes import Notes
from bidsapp.inputs.signals.windows import Source

_NAME_COLUMNS = ("channel_name", "label", "name", "electrode_name", "origchannel_name")
_STAMPS_AT_ONCE = 2**20


def open_source(path: Path, notes: Notes) -> Source:
    with ExitStack() as stack:
        acquired = stack.enter_context(NWBHDF5IO(path, "r")).read().acquisition.values()
        # LFP and FilteredEphys containers hold their series one level down.
        inner = (getattr(item, "electrical_series", {"": item}).values() for item in acquired)
        found = [
            series for group in inner for series in group if isinstance(series, ElectricalSeries)
        ]
        if not found:
            raise BadDataError(f"{path.name} has no ElectricalSeries among its acquisitions.")
        series = max(found, key=lambda candidate: candidate.data.size)
        if len(found) > 1:
            notes.inferred(
                f"Of {len(found)} electrical series, the largest is read: {series.name}."
            )
        electrodes = series.electrodes.table
        column = next((name for name in _NAME_COLUMNS if name in electrodes.colnames), None)
        if column is None:
            notes.inferred("The NWB electrodes have no names, so their ids name the channels.")
        labels = electrodes[column].data[:] if column else electrodes.id.data[:]
        names = [labels[index] for index in series.electrodes.data[:]]
        by_channel = 1.0 if series.channel_conversion is None else series.channel_conversion[:]
        return Source(
            names=[name.decode() if isinstance(name, bytes) else str(name) for name in names],
            units=["V"] * len(names),
            rate_hz=float(series.rate or _regular_rate_hz(series.timestamps, path)),
            n_samples=len(series.data),
            read=lambda start, stop, rows: (
                series.data[start:stop].reshape(stop - start, -1).T[rows]
            ),
            gains=series.conversion * np.asarray(by_channel),
            offsets=series.offset,
            close=stack.pop_all().close,
        )


def _regular_rate_hz(timestamps: Any, path: Path) -> float:
    step_s = np.median(np.diff(timestamps[:_STAMPS_AT_ONCE]))
    for start in range(0, len(timestamps) - 1, _STAMPS_AT_ONCE):
        steps_s = np.diff(timestamps[start : start + _STAMPS_AT_ONCE + 1])
        gaps = np.flatnonzero(np.abs(steps_s - step_s) > step_s / 2)
        if gaps.size:
            raise BadDataError(
                f"{path.name} is discontinuous: sample {start + gaps[0]} is followed by a gap of "
                f"{steps_s[gaps[0]]:g} s. Split the recording into runs at its gaps."
            )
    return round((len(timestamps) - 1) / float(timestamps[-1] - timestamps[0]), 6)
