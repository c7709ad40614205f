"""EDF and EDF+. The header's patient and date fields are never decoded."""

from collections import Counter
from itertools import accumulate
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bidsapp.core.errors import BadDataError
from bidsapp.core.notes import Notes, some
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
_ANNOTATIONS = "EDF Annotations"


def open_source(path: Path, notes: Notes) -> Source:
    with path.open("rb") as file:
        fixed = file.read(256)
        if not fixed.startswith(b"0") or not fixed[252:].strip(b" \0").isdigit():
            raise BadDataError(f"{path.name} is not an EDF file.")
        n_signals = int(_text(fixed[252:]))
        fields = {
            name: [_text(file.read(width)) for _ in range(n_signals)]
            for name, width in _FIELD_BYTES.items()
        }
    counts = [int(count) for count in fields["n_samples"]]
    *starts, record_size = accumulate(counts, initial=0)
    signals = [index for index, label in enumerate(fields["label"]) if label != _ANNOTATIONS]
    per_record = Counter(counts[index] for index in signals).most_common(1)[0][0]
    if others := [fields["label"][i] for i in signals if counts[i] != per_record]:
        notes.skipped(f"Channels sampled at another rate than most are left out: {some(others)}.")
    signals = [index for index in signals if counts[index] == per_record]
    record_s = float(_text(fixed[244:252]))
    data = BinaryFile(path, "<i2", 256 * (n_signals + 1))
    n_records = data.n_values // record_size
    if n_records < int(_text(fixed[236:244])):
        notes.warning("The EDF file is truncated; what is there is used.")
    if fixed[192:197] == b"EDF+D":
        clock = fields["label"].index(_ANNOTATIONS)
        stamps = (
            data.values(r * record_size + starts[clock], counts[clock]) for r in range(n_records)
        )
        times_s = np.array([float(stamp.tobytes().partition(b"\x14")[0]) for stamp in stamps])
        gaps = np.flatnonzero(np.abs(np.diff(times_s) - record_s) > record_s / per_record)
        if gaps.size:
            data.close()
            raise BadDataError(
                f"{path.name} is discontinuous: after {(gaps[0] + 1) * record_s:g} s of data comes "
                f"a gap of {np.diff(times_s)[gaps[0]] - record_s:g} s, and onsets may or may not "
                "count it. Split the recording into runs at its gaps."
            )

    def read(start: int, stop: int, rows: list[int]) -> NDArray[Any]:
        first, last = start // per_record, -(-stop // per_record)
        records = data.values(first * record_size, (last - first) * record_size)
        records = records.reshape(-1, record_size)
        window = np.empty((len(rows), last - first, per_record), dtype=np.float32)
        for channel, row in zip(window, rows, strict=True):
            channel[:] = records[:, starts[signals[row]] :][:, :per_record]
        return window.reshape(len(rows), -1)[:, start - first * per_record :][:, : stop - start]

    low, high, digital_low, digital_high = (
        np.array([float(fields[name][index].replace(",", ".")) for index in signals])
        for name in ("physical_min", "physical_max", "digital_min", "digital_max")
    )
    gains = (high - low) / np.maximum(digital_high - digital_low, 1)
    return Source(
        names=[fields["label"][index] for index in signals],
        units=[fields["unit"][index] for index in signals],
        rate_hz=per_record / record_s,
        n_samples=n_records * per_record,
        read=read,
        close=data.close,
        gains=gains,
        offsets=low - gains * digital_low,
    )


def _text(field: bytes) -> str:
    try:
        return field.decode("utf-8").strip(" \0")
    except UnicodeDecodeError:
        return field.decode("latin-1").strip(" \0")
