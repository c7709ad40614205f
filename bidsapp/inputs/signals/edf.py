"""EDF and BDF. The header's patient and date fields are never decoded here.

MNE reads the samples of BDF. With EDF it takes several times as long over the windows of a run
(benchmarks/readers.py); it also takes a blank unit for volts, and does not see gaps.
"""

from collections import Counter
from dataclasses import dataclass, replace
from itertools import accumulate
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bidsapp.core.errors import BadDataError
from bidsapp.core.notes import Notes, some
from bidsapp.inputs.signals.mne_raw import raw_source
from bidsapp.inputs.signals.windows import BinaryFile, Source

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
_ANNOTATIONS = ("EDF Annotations", "BDF Annotations")
_SCALED_BY_MNE = {b"\xb5V": 1e-6, b"\x83\xcaV": 1e-6, b"uV": 1e-6, b"mV": 1e-3}
# Rows that lie a power of two apart compete for the processor's cache when they are transposed.
_ROW_PADDING = 16


@dataclass(frozen=True)
class _Header:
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


def open_source(path: Path, notes: Notes) -> Source:
    header = _read_header(path, notes)
    signals = [index for index, label in enumerate(header.labels) if label not in _ANNOTATIONS]
    per_record = Counter(header.counts[index] for index in signals).most_common(1)[0][0]
    if others := [header.labels[i] for i in signals if header.counts[i] != per_record]:
        notes.skipped(f"Channels sampled at another rate than most are left out: {some(others)}.")
    signals = [index for index in signals if header.counts[index] == per_record]
    if header.discontinuous:
        _refuse_gaps(path, header, per_record)
    return replace(
        (_edf if header.sample_bytes == 2 else _bdf)(path, header, signals),
        names=[header.labels[index] for index in signals],
        units=[_text(header.fields["unit"][index]) for index in signals],
    )


def _read_header(path: Path, notes: Notes) -> _Header:
    with path.open("rb") as file:
        fixed = file.read(256)
        sample_bytes = 3 if fixed.startswith(b"\xffBIOSEMI") else 2 if fixed[:1] == b"0" else 0
        if not sample_bytes or not fixed[252:].strip(b" \0").isdigit():
            raise BadDataError(f"{path.name} is not an EDF file.")
        n_signals = int(_text(fixed[252:]))
        fields = {
            name: [file.read(width) for _ in range(n_signals)]
            for name, width in _FIELD_BYTES.items()
        }
    counts = [int(_text(count)) for count in fields["n_samples"]]
    *starts, record_size = accumulate(counts, initial=0)
    n_records = max(path.stat().st_size - 256 * (n_signals + 1), 0) // (record_size * sample_bytes)
    if n_records < int(_text(fixed[236:244])):
        notes.warning("The EDF file is truncated; what is there is used.")
    return _Header(
        fields,
        [_text(label) for label in fields["label"]],
        counts,
        starts,
        record_size,
        float(_text(fixed[244:252])),
        n_records,
        sample_bytes,
        discontinuous=fixed[193:197] == b"DF+D",
    )


def _refuse_gaps(path: Path, header: _Header, per_record: int) -> None:
    clock = next(index for index, label in enumerate(header.labels) if label in _ANNOTATIONS)
    times_s = np.empty(header.n_records)
    with path.open("rb") as file:
        for record in range(header.n_records):
            first = record * header.record_size + header.starts[clock]
            file.seek(header.n_bytes + first * header.sample_bytes)
            stamp = file.read(header.counts[clock] * header.sample_bytes)
            times_s[record] = float(stamp.partition(b"\x14")[0])
    record_s = header.record_s
    gaps = np.flatnonzero(np.abs(np.diff(times_s) - record_s) > record_s / per_record)
    if gaps.size:
        raise BadDataError(
            f"{path.name} is discontinuous: after {(gaps[0] + 1) * record_s:g} s of data comes "
            f"a gap of {np.diff(times_s)[gaps[0]] - record_s:g} s, and onsets may or may not "
            "count it. Split the recording into runs at its gaps."
        )


def _edf(path: Path, header: _Header, signals: list[int]) -> Source:
    per_record, record_size = header.counts[signals[0]], header.record_size
    low, high, digital_low, digital_high = (
        np.array([float(_text(header.fields[name][i]).replace(",", ".")) for i in signals])
        for name in ("physical_min", "physical_max", "digital_min", "digital_max")
    )
    gains = (high - low) / np.maximum(digital_high - digital_low, 1)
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


def _bdf(path: Path, header: _Header, signals: list[int]) -> Source:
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


def _text(field: bytes) -> str:
    try:
        return field.decode("utf-8").strip(" \0")
    except UnicodeDecodeError:
        return field.decode("latin-1").strip(" \0")
