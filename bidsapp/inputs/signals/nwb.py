"""NWB: the electrical series among the file's acquisitions."""

from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
from pynwb import NWBHDF5IO
from pynwb.ecephys import ElectricalSeries

from bidsapp.core.errors import BadDataError
from bidsapp.core.notes import Notes
from bidsapp.core.stimulation import Gap
from bidsapp.inputs.signals.rates import Expected
from bidsapp.inputs.signals.windows import Source

_NAME_COLUMNS = ("channel_name", "label", "name", "electrode_name", "origchannel_name")
_STAMPS_AT_ONCE = 2**20
_MOST_GAPS = 1000


def open_source(path: Path, expected: Expected, notes: Notes) -> Source:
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
        column = _name_column(electrodes, expected)
        labels = electrodes[column].data[:] if column else electrodes.id.data[:]
        rate_hz, gaps = (series.rate, []) if series.rate else _timing(series.timestamps)
        by_channel = 1.0 if series.channel_conversion is None else series.channel_conversion[:]
        return Source(
            names=[_text(labels[index]) for index in series.electrodes.data[:]],
            named=column is not None,
            units=["V"] * len(series.electrodes.data),
            rate_hz=float(rate_hz),
            gaps=gaps,
            n_samples=len(series.data),
            read=lambda start, stop, rows: (
                series.data[start:stop].reshape(stop - start, -1).T[rows]
            ),
            gains=series.conversion * np.asarray(by_channel),
            offsets=series.offset,
            close=stack.pop_all().close,
        )


def _name_column(electrodes: Any, expected: Expected) -> str | None:
    """A column of the usual names, or else any in which channels.tsv's contacts stand."""
    if usual := next((name for name in _NAME_COLUMNS if name in electrodes.colnames), None):
        return usual
    for column in electrodes.colnames:
        values = list(electrodes[column].data[:])
        if all(isinstance(value, str | bytes) for value in values):
            names = [_text(value) for value in values]
            if len(set(names)) == len(names) and expected.intracranial(names):
                return str(column)
    return None


def _text(value: object) -> str:
    return value.decode() if isinstance(value, bytes) else str(value)


def _timing(timestamps: Any) -> tuple[float, list[Gap]]:
    step_s = float(np.median(np.diff(timestamps[:_STAMPS_AT_ONCE])))
    jumps_s: dict[int, float] = {}
    for start in range(0, len(timestamps) - 1, _STAMPS_AT_ONCE):
        beyond_s = np.diff(timestamps[start : start + _STAMPS_AT_ONCE + 1]) - step_s
        for at in np.flatnonzero(np.abs(beyond_s) > step_s / 2):
            jumps_s[start + int(at) + 1] = float(beyond_s[at])
        if len(jumps_s) > _MOST_GAPS:
            raise BadDataError("The NWB series is sampled irregularly. Resample it.")
    recorded_s = float(timestamps[-1] - timestamps[0]) - sum(jumps_s.values())
    rate_hz = round((len(timestamps) - 1) / recorded_s, 6)
    return rate_hz, [Gap(at / rate_hz, length_s) for at, length_s in jumps_s.items()]
