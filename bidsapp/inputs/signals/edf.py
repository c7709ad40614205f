"""EDF and BDF. The header's patient and date fields are never decoded here.

MNE reads the samples of BDF. With EDF it takes several times as long over the windows of a run
(benchmarks/readers.py); it also takes a blank unit for volts, and does not see gaps.
"""

from dataclasses import dataclass, replace
from itertools import accumulate
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from bidsapp.core.errors import BadDataError
from bidsapp.core.notes import Notes, some
from bidsapp.core.stimulation import Gap
from bidsapp.inputs.signals.mne_raw import raw_source
from bidsapp.inputs.signals.rates import Expected, at_contacts_rate
from bidsapp.inputs.signals.windows import BinaryFile, Source
from bidsapp.inputs.tables import parse_number

_FIELD_BYTES = {
    "label": 16,
    "transducer": 80,
    "unit": 8,
    "physical_min": 8,
    "physical_max": 8,
    "digital_min": 8,
    "digital_max": 8,
    "filters": 80,
    "n_samples": 8,
    "reserved": 32,
}
ANNOTATIONS = ("EDF Annotations", "BDF Annotations")
_SCALED_BY_MNE = {b"\xb5V": 1e-6, b"\x83\xcaV": 1e-6, b"uV": 1e-6, b"mV": 1e-3}
# Rows that lie a power of two apart compete for the processor's cache when they are transposed.
_ROW_PADDING = 16


@dataclass(frozen=True)
class Header:
    """`counts` and `starts` place each signal's samples within a record."""

    fields: dict[str, list[bytes]]
    labels: list[str]
    counts: list[int]
    starts: list[int]
    record_size: int
    record_s: float
    n_records: int
    sample_bytes: int
    discontinuous: bool

    @property
    def n_bytes(self) -> int:
        return 256 * (len(self.labels) + 1)

    def bytes_of(self, file: BinaryIO, record: int, signal: int) -> bytes:
        first = record * self.record_size + self.starts[signal]
        file.seek(self.n_bytes + first * self.sample_bytes)
        return file.read(self.counts[signal] * self.sample_bytes)


def open_source(path: Path, expected: Expected, notes: Notes) -> Source:
    header = read_header(path, notes)
    signals = [index for index, label in enumerate(header.labels) if label not in ANNOTATIONS]
    if unscaled := [index for index in signals if _ranges(header, index) is None]:
        names = some(header.labels[index] for index in unscaled)
        notes.skipped(f"Left out, as the header gives them no range to scale them by: {names}.")
    signals = [index for index in signals if index not in unscaled]
    if not signals:
        raise BadDataError(f"{path.name} has no channel with a physical and a digital range.")
    labels = [header.labels[index] for index in signals]
    rates_hz = [header.counts[index] / header.record_s for index in signals]
    signals = [signals[at] for at in at_contacts_rate(labels, rates_hz, expected, notes)]
    gaps = _gaps(path, header, header.counts[signals[0]]) if header.discontinuous else []
    return replace(
        (_edf if header.sample_bytes == 2 else _bdf)(path, header, signals),
        gaps=gaps,
        names=[header.labels[index] for index in signals],
        units=[decoded(header.fields["unit"][index]) for index in signals],
    )


def read_header(path: Path, notes: Notes) -> Header:
    with path.open("rb") as file:
        fixed = file.read(256)
        sample_bytes = 3 if fixed.startswith(b"\xffBIOSEMI") else 2 if fixed[:1] == b"0" else 0
        if not sample_bytes or not fixed[252:].strip(b" \0").isdigit():
            raise BadDataError(f"{path.name} is not an EDF file.")
        n_signals = int(decoded(fixed[252:]))
        fields = {
            name: [file.read(width) for _ in range(n_signals)]
            for name, width in _FIELD_BYTES.items()
        }
    counts = [int(decoded(count)) for count in fields["n_samples"]]
    *starts, record_size = accumulate(counts, initial=0)
    n_records = max(path.stat().st_size - 256 * (n_signals + 1), 0) // (record_size * sample_bytes)
    if n_records < int(decoded(fixed[236:244])):
        notes.warning("The EDF file is truncated; what is there is used.")
    return Header(
        fields,
        [decoded(label) for label in fields["label"]],
        counts,
        starts,
        record_size,
        float(decoded(fixed[244:252])),
        n_records,
        sample_bytes,
        discontinuous=fixed[193:197] == b"DF+D",
    )


def _ranges(header: Header, signal: int) -> tuple[float, ...] | None:
    """The physical and the digital extremes, unless they are blank or span nothing."""
    names = ("physical_min", "physical_max", "digital_min", "digital_max")
    found = [parse_number(decoded(header.fields[name][signal])) for name in names]
    values = tuple(value for value in found if value is not None)
    return (
        values if len(values) == 4 and values[0] != values[1] and values[2] != values[3] else None
    )


def _gaps(path: Path, header: Header, per_record: int) -> list[Gap]:
    clock = next((at for at, label in enumerate(header.labels) if label in ANNOTATIONS), None)
    if clock is None:
        raise BadDataError(f"{path.name} is marked discontinuous, but has no times for its parts.")
    times_s = np.empty(header.n_records)
    with path.open("rb") as file:
        for record in range(header.n_records):
            times_s[record] = float(header.bytes_of(file, record, clock).partition(b"\x14")[0])
    lengths_s = np.diff(times_s) - header.record_s
    return [
        Gap(float((record + 1) * header.record_s), float(lengths_s[record]))
        for record in np.flatnonzero(np.abs(lengths_s) > header.record_s / per_record)
    ]


def _edf(path: Path, header: Header, signals: list[int]) -> Source:
    per_record, record_size = header.counts[signals[0]], header.record_size
    low, high, digital_low, digital_high = np.array([_ranges(header, i) for i in signals]).T
    gains = (high - low) / (digital_high - digital_low)
    data = BinaryFile(path, "<i2", header.n_bytes)

    def read(start: int, stop: int, rows: list[int]) -> NDArray[Any]:
        first, last = start // per_record, -(-stop // per_record)
        records = data.values(first * record_size, (last - first) * record_size)
        records = records.reshape(-1, record_size)
        window = np.empty((len(rows), len(records) * per_record + _ROW_PADDING), np.float32)
        for channel, row in zip(window[:, :-_ROW_PADDING], rows, strict=True):
            stored = records[:, header.starts[signals[row]] :][:, :per_record]
            channel.reshape(stored.shape)[:] = stored
        return window[:, start - first * per_record :][:, : stop - start]

    rate_hz, n_samples = per_record / header.record_s, header.n_records * per_record
    return Source((), (), rate_hz, n_samples, read, data.close, gains, low - gains * digital_low)


def _bdf(path: Path, header: Header, signals: list[int]) -> Source:
    from mne.io import read_raw_bdf

    # MNE would resample the other channels' rates, with artifacts at the edges of each window.
    kept = [header.fields["label"][index].strip().decode("latin-1") for index in signals]
    try:
        raw = read_raw_bdf(
            path, include=kept, stim_channel=None, encoding="latin1", verbose="error"
        )
    except Exception as error:
        cause = type(error).__name__  # Its message may quote the patient or the date.
        raise BadDataError(f"{path.name} cannot be read ({cause}).") from None
    if len(raw.ch_names) != len(signals):
        raise BadDataError(f"{path.name} has channels of one name at different sampling rates.")
    # MNE's scaling is undone, so that units follow the same rules in every format.
    gains = [1 / _SCALED_BY_MNE.get(header.fields["unit"][index].strip(), 1) for index in signals]
    return replace(raw_source(raw), gains=gains)


def decoded(field: bytes) -> str:
    try:
        return field.decode("utf-8").strip(" \0")
    except UnicodeDecodeError:
        return field.decode("latin-1").strip(" \0")
