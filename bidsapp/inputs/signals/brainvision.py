"""BrainVision: a text header, a marker file and a binary file."""

from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bidsapp.core.errors import BadDataError
from bidsapp.core.notes import Notes
from bidsapp.inputs.signals.windows import BinaryFile, Source
from bidsapp.inputs.text import read_text

_DTYPES = {"IEEE_FLOAT_32": "<f4", "INT_16": "<i2", "UINT_16": "<u2", "INT_32": "<i4"}


def open_source(path: Path, notes: Notes) -> Source:
    header = _sections(path)
    common, binary = header["common infos"], header.get("binary infos", {})
    if common.get("dataformat", "").upper() != "BINARY" or binary.get("usebigendianorder") == "YES":
        raise BadDataError(f"{path.name}: only little-endian binary BrainVision data can be read.")
    n_channels = int(common["numberofchannels"])
    # Name, reference, resolution and unit; the last three may be left out.
    fields = [
        [*header["channel infos"][f"ch{number}"].split(","), "", "", ""]
        for number in range(1, n_channels + 1)
    ]
    dtype = _DTYPES[binary["binaryformat"].upper()]
    data = BinaryFile(_companion(path, common["datafile"], ".eeg", notes), dtype)
    n_samples, spare = divmod(data.n_values, n_channels)
    vectorized = common.get("dataorientation", "").upper() == "VECTORIZED"
    if spare or int(common.get("datapoints", n_samples)) > n_samples:
        if vectorized:
            data.close()
            raise BadDataError(f"The data file of {path.name} is truncated.")
        notes.warning("The data file is truncated; what is there is used.")

    def read(start: int, stop: int, rows: list[int]) -> NDArray[Any]:
        if vectorized:
            return np.stack([data.values(row * n_samples + start, stop - start) for row in rows])
        return data.multiplexed(n_channels, start, stop, rows)

    return Source(
        names=[field[0].replace("\\1", ",") for field in fields],
        units=[field[3] or "µV" for field in fields],
        rate_hz=round(1e6 / float(common["samplinginterval"]), 6),
        n_samples=n_samples,
        read=read,
        close=data.close,
        gains=[float(field[2] or 1) for field in fields],
        breaks=_segment_starts(_companion(path, common.get("markerfile", ""), ".vmrk", Notes())),
    )


def _companion(header: Path, named: str, extension: str, notes: Notes) -> Path:
    """A file beside the header. Renaming to BIDS often leaves the header with the old name."""
    path = header.parent / PureWindowsPath(named).name
    if path.is_file():
        return path
    if path != header.with_suffix(extension):
        notes.inferred(f"The header names a missing file; the {extension} file beside it is used.")
    return header.with_suffix(extension)


def _segment_starts(path: Path) -> list[int]:
    markers = _sections(path).get("marker infos", {}) if path.is_file() else {}
    fields = (marker.split(",") for marker in markers.values())
    return [int(field[2]) - 1 for field in fields if field[0] == "New Segment"]


def _sections(path: Path) -> dict[str, dict[str, str]]:
    sections: dict[str, dict[str, str]] = {}
    entries: dict[str, str] = {}
    # Windows code pages are part of the format, and need no note.
    for line in map(str.strip, read_text(path, Notes()).split("\n")):
        if line.startswith("["):
            entries = sections.setdefault(line.strip("[]").lower(), {})
        elif "=" in line and not line.startswith(";"):
            key, _, value = line.partition("=")
            entries[key.strip().lower()] = value.strip()
    return sections
