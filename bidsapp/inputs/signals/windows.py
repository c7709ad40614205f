"""What all formats share: units, the ends of the recording, and breaks within it."""

import threading
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from bidsapp.core.arrays import Floats, Samples
from bidsapp.core.errors import BadDataError
from bidsapp.core.notes import Notes, some
from bidsapp.core.stimulation import Gap
from bidsapp.inputs.channels.contact_names import ContactNames
from bidsapp.inputs.tables import plain
from bidsapp.inputs.text import require_file

MAX_CHANNELS = 10_000
MAX_RATE_HZ = 200_000
_SHORTEST_EPOCH_S = 0.1
_MICROVOLTS = {
    "v": 1e6,
    "mv": 1e3,
    "uv": 1.0,
    "nv": 1e-3,
    "volt": 1e6,
    "millivolt": 1e3,
    "microvolt": 1.0,
    "nanovolt": 1e-3,
}


@dataclass(frozen=True, eq=False)
class Source:
    """An open file.

    Attributes
    ----------
    read
        Gives a new ``(rows, times)`` array of a range that lies within the recording.
    gains, offsets
        What turns the values of `read` into `units`.
    breaks
        Samples that do not follow on from the one before.
    named
        False where the file gives its channels no names, and `names` only numbers them.
    references
        That of each channel, where the header has a field for it.
    gaps
        The breaks whose length is known.
    expect
        Hears which ranges are about to be read, where that saves time.
    is_in_memory
        Whether opening the file has read all of it.
    """

    names: Sequence[str]
    units: Sequence[str]
    rate_hz: float
    n_samples: int
    read: Callable[[int, int, list[int]], NDArray[Any]]
    close: Callable[[], None]
    gains: Sequence[float] | NDArray[Any] | float = 1.0
    offsets: Sequence[float] | NDArray[Any] | float = 0.0
    breaks: Sequence[int] = ()
    named: bool = True
    references: Sequence[str] = ()
    gaps: Sequence[Gap] = ()
    expect: Callable[[Sequence[tuple[int, int]]], None] = lambda spans: None
    is_in_memory: bool = False


class BinaryFile:
    """Reads that threads can share, and that leave nothing mapped in memory."""

    def __init__(self, path: Path, dtype: DTypeLike, offset_bytes: int = 0) -> None:
        require_file(path)
        self._path, self._lock = path, threading.Lock()
        self._file = path.open("rb", buffering=0)
        self._dtype = np.dtype(dtype)
        self._offset_bytes = offset_bytes
        self.n_values = max(path.stat().st_size - offset_bytes, 0) // self._dtype.itemsize

    def close(self) -> None:
        self._file.close()

    def values(self, first: int, count: int) -> NDArray[Any]:
        values = np.empty(count, self._dtype)
        remaining = values.data.cast("B")
        with self._lock:
            self._file.seek(self._offset_bytes + first * values.itemsize)
            while remaining:
                if not (n_bytes := self._file.readinto(remaining)):
                    raise BadDataError(f"{self._path.name} ends before its header says.")
                remaining = remaining[n_bytes:]
        return values

    def multiplexed(self, n_channels: int, start: int, stop: int, rows: list[int]) -> NDArray[Any]:
        frames = self.values(start * n_channels, (stop - start) * n_channels)
        frames = frames.reshape(-1, n_channels)
        return (frames if rows == list(range(n_channels)) else frames.take(rows, axis=1)).T


class WindowedSignal:
    """A `core.signals.Signal` over any source. Where `reopen` is set, it can be pickled."""

    reopen: "Callable[[], WindowedSignal] | None" = None

    def __init__(
        self,
        source: Source,
        file_name: str,
        declared_units: Mapping[str, str],
        epoch_s: float | None,
        notes: Notes,
    ) -> None:
        if not (0 < len(source.names) <= MAX_CHANNELS and 0 < source.rate_hz <= MAX_RATE_HZ):
            raise BadDataError(
                f"{file_name} has {len(source.names)} channels at {source.rate_hz:g} Hz; the "
                f"limits are 1 to {MAX_CHANNELS} channels and {MAX_RATE_HZ} Hz."
            )
        if source.n_samples <= 0:
            raise BadDataError(f"{file_name} holds no samples.")
        if epoch_s and epoch_s < _SHORTEST_EPOCH_S:
            raise BadDataError(f"EpochLength is {epoch_s:g} s, too short to hold a trial.")
        self.channel_names = tuple(map(plain, source.names))
        self.references: dict[str, str | None] = dict.fromkeys(self.channel_names)
        self.references |= zip(self.channel_names, source.references, strict=False)
        self.gaps = tuple(source.gaps)
        self.sampling_rate_hz = source.rate_hz
        self.n_samples = source.n_samples
        self.close, self.expect = source.close, source.expect
        self._read = source.read
        self._row = {name: row for row, name in enumerate(self.channel_names)}
        scales = _microvolts_per_unit(self.channel_names, source.units, declared_units, notes)
        self._gains = (scales * source.gains).astype(np.float32)
        self._offsets = (scales * source.offsets).astype(np.float32)
        epoch_samples = round((epoch_s or 0) * source.rate_hz) or source.n_samples
        at_gaps = (round(gap.at_s * source.rate_hz) for gap in source.gaps)
        breaks = {*source.breaks, *at_gaps, *range(0, source.n_samples, epoch_samples)} - {0}
        self._breaks = np.array(sorted(breaks), dtype=int)
        if breaks:
            notes.inferred(
                f"The recording has {len(breaks)} breaks, where it was paused or cut. Trials that "
                "span one are not used."
            )

    def __reduce__(self) -> tuple[Any, ...]:
        return self.reopen, ()

    def read(self, start: int, stop: int, channels: Sequence[str]) -> Samples:
        rows = [self._row[name] for name in channels]
        first, last = max(start, 0), min(stop, self.n_samples)
        if (first, last) == (start, stop):
            data_uv = self._microvolts(start, stop, rows)
        else:
            data_uv = np.full((stop - start, len(rows)), np.nan, dtype=np.float32).T
            if first < last:
                data_uv[:, first - start : last - start] = self._microvolts(first, last, rows)
        data_uv[:, self._breaks[(self._breaks > start) & (self._breaks < stop)] - start] = np.nan
        return data_uv

    def _microvolts(self, start: int, stop: int, rows: list[int]) -> Samples:
        data = self._read(start, stop, rows).astype(np.float32, copy=False)
        if (self._gains[rows] != 1).any():
            data *= self._gains[rows, None]
        if self._offsets[rows].any():
            data += self._offsets[rows, None]
        return data


def _microvolts_per_unit(
    names: Sequence[str], units: Sequence[str], declared: Mapping[str, str], notes: Notes
) -> Floats:
    scales, contradicted = [], []
    from_table, unknown = list[str](), list[str]()
    listed = ContactNames(declared, notes)
    for name, unit in zip(names, units, strict=True):
        in_header, in_table = (
            microvolts_in(unit),
            microvolts_in(declared.get(listed.match(name) or "", "")),
        )
        if in_header and in_table and in_header != in_table:
            contradicted.append(name)
        elif not in_header:
            (from_table if in_table else unknown).append(name)
        scales.append(in_header or in_table or 1.0)
    if contradicted:
        notes.warning(f"The header's unit wins over that of channels.tsv for {some(contradicted)}.")
    if from_table:
        notes.inferred(f"No known unit in the header; channels.tsv gives it: {some(from_table)}.")
    if unknown:
        notes.inferred(f"No unit of voltage is given, so microvolts are assumed: {some(unknown)}.")
    return np.array(scales)


def microvolts_in(unit: str) -> float | None:
    return _MICROVOLTS.get(plain(unit).lower().replace("µ", "u").removesuffix("s"))
