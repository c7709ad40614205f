"""EEGLAB: a MATLAB file, with the samples inside it or in an ``.fdt`` file beside it.

MNE holds embedded samples in memory whole, and takes many times as long over the windows of a run
(benchmarks/readers.py).
"""

import struct
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from bidsapp.core.notes import Notes
from bidsapp.inputs.signals.companions import companion
from bidsapp.inputs.signals.rates import Expected
from bidsapp.inputs.signals.windows import BinaryFile, Source

_FIELDS = ("EEG", "srate", "nbchan", "pnts", "trials", "chanlocs", "event")
_MAT_ARRAY = 14
_MAT_FLOATS = {7: "<f4", 9: "<f8"}


def open_source(path: Path, expected: Expected, notes: Notes) -> Source:
    from pymatreader import read_mat

    eeg = read_mat(path, variable_names=_FIELDS)
    eeg = eeg.get("EEG", eeg)
    names = [str(label) for label in _column(eeg.get("chanlocs"), "labels")]
    named = bool(names)
    names = names or [str(number + 1) for number in range(int(eeg["nbchan"]))]
    epoch_samples = int(eeg["pnts"])
    n_samples = epoch_samples * int(eeg.get("trials", 1))
    events = zip(*(_column(eeg.get("event"), key) for key in ("type", "latency")), strict=True)
    breaks = [int(latency) for kind, latency in events if str(kind) == "boundary"]
    source = partial(
        Source,
        names=names,
        named=named,
        units=["µV"] * len(names),
        rate_hz=float(eeg["srate"]),
        breaks=[*breaks, *range(0, n_samples, epoch_samples)],
    )
    data = _embedded(path)
    if data is None:
        stored = eeg["data"] if "data" in eeg else read_mat(path, variable_names=["data"])["data"]
        if not isinstance(stored, str):
            notes.warning(
                "The samples are packed inside the .set file, so they are held in memory whole. "
                "Saved with an .fdt file, they would be read by windows."
            )
            samples = np.reshape(stored, (len(names), -1), order="F")
            return source(
                n_samples=n_samples,
                read=lambda start, stop, rows: samples[rows, start:stop],
                close=lambda: None,
                is_in_memory=True,
            )
        data = BinaryFile(companion(path, stored, ".fdt", notes), "<f4")
    if data.n_values < n_samples * len(names):
        notes.warning("The data file is truncated; what is there is used.")
        n_samples = data.n_values // len(names)
    return source(n_samples=n_samples, read=partial(data.multiplexed, len(names)), close=data.close)


def _column(structure: Any, key: str) -> list[Any]:
    values = structure.get(key, []) if isinstance(structure, dict) else []
    return list(values) if isinstance(values, list | np.ndarray) else [values]


def _embedded(path: Path) -> BinaryFile | None:
    """The samples in place, where a version 5 MAT file holds them as an uncompressed variable."""
    with path.open("rb") as file:
        if file.read(128)[124:] != b"\x00\x01IM":
            return None
        while len(tag := file.read(8)) == 8:
            kind, n_bytes = struct.unpack("<II", tag)
            end = file.tell() + n_bytes
            # An array starts with its flags, its shape and its name.
            if kind == _MAT_ARRAY and [_element(file) for _ in range(3)][2] == b"data":
                dtype = _MAT_FLOATS.get(struct.unpack("<II", file.read(8))[0])
                return BinaryFile(path, dtype, file.tell()) if dtype else None
            file.seek(end)
    return None


def _element(file: BinaryIO) -> bytes:
    tag = file.read(8)
    kind, n_bytes = struct.unpack("<II", tag)
    if packed_bytes := kind >> 16:
        return tag[4 : 4 + packed_bytes]
    return file.read(n_bytes + -n_bytes % 8)[:n_bytes]
