"""BrainVision: a text header, a marker file and a data file.

MNE reads ASCII data. With binary data it takes many times as long over the windows of a run
(benchmarks/readers.py).
"""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bidsapp.core.errors import BadDataError
from bidsapp.core.notes import Notes
from bidsapp.inputs.signals.companions import companion
from bidsapp.inputs.signals.mne_raw import raw_source
from bidsapp.inputs.signals.rates import Expected, rate_of_interval
from bidsapp.inputs.signals.windows import BinaryFile, Source
from bidsapp.inputs.text import read_text, require_file

_DTYPES = {"IEEE_FLOAT_32": "f4", "INT_16": "i2", "UINT_16": "u2", "INT_32": "i4"}
Sections = dict[str, dict[str, str]]


def open_source(path: Path, expected: Expected, notes: Notes) -> Source:
    header = _sections(path)
    common = header.get("common infos", {})
    is_text = common.get("dataformat", "").upper() == "ASCII"
    for section in ("Common Infos", "Channel Infos", "ASCII Infos" if is_text else "Binary Infos"):
        if section.lower() not in header:
            raise BadDataError(f"{path.name} lacks its section [{section}].")
    # Name, reference, resolution and unit; the last three may be left out.
    fields = [
        [*header["channel infos"][f"ch{number}"].split(","), "", "", ""]
        for number in range(1, int(common["numberofchannels"]) + 1)
    ]
    resolutions = np.array([float(field[2] or 1) for field in fields])
    breaks = _segment_starts(companion(path, common.get("markerfile", ""), ".vmrk", Notes()))
    data_path = companion(path, common["datafile"], _data_extension(path), notes)
    source = _text(path, header, data_path) if is_text else _binary(path, header, data_path, notes)
    return replace(
        source,
        names=[field[0].replace("\\1", ",") for field in fields],
        units=[field[3] or "µV" for field in fields],
        references=[field[1].replace("\\1", ",") for field in fields],
        rate_hz=rate_of_interval(common["samplinginterval"], expected, notes),
        gains=resolutions * source.gains,
        breaks=breaks,
    )


def _data_extension(path: Path) -> str:
    is_dat = path.with_suffix(".dat").exists() and not path.with_suffix(".eeg").exists()
    return ".dat" if is_dat else ".eeg"


def _binary(path: Path, header: Sections, data_path: Path, notes: Notes) -> Source:
    common, binary = header["common infos"], header["binary infos"]
    n_channels = int(common["numberofchannels"])
    order = ">" if binary.get("usebigendianorder", "").upper() == "YES" else "<"
    data = BinaryFile(data_path, order + _DTYPES[binary["binaryformat"].upper()])
    n_samples, spare = divmod(data.n_values, n_channels)
    vectorized = _is_vectorized(header)
    if spare or int(common.get("datapoints", n_samples)) > n_samples:
        if vectorized:
            data.close()
            raise BadDataError(f"The data file of {path.name} is truncated.")
        notes.warning("The data file is truncated; what is there is used.")

    def read(start: int, stop: int, rows: list[int]) -> NDArray[Any]:
        if vectorized:
            return np.stack([data.values(row * n_samples + start, stop - start) for row in rows])
        return data.multiplexed(n_channels, start, stop, rows)

    return Source((), (), 1e6 / float(common["samplinginterval"]), n_samples, read, data.close)


def _text(path: Path, header: Sections, data_path: Path) -> Source:
    from mne.io import read_raw_brainvision

    if _is_vectorized(header) or int(header["ascii infos"].get("skipcolumns", 0)):
        raise BadDataError(
            f"{path.name}: ASCII data can be read only with a line for each sample and a column "
            "for each channel. Export the recording in binary."
        )
    require_file(data_path)
    overrides = {"data_fname": data_path.absolute(), "marker_fname": False}
    raw = read_raw_brainvision(path, overrides=overrides, verbose="error")
    # MNE's scaling is undone, so that units follow the same rules in every format.
    gains = [1 / (channel["cal"] * channel["range"]) for channel in raw.info["chs"]]
    source = replace(raw_source(raw), gains=gains)
    source.read(0, 1, [0])  # A layout that MNE cannot parse shows only on reading.
    return source


def _is_vectorized(header: Sections) -> bool:
    return header["common infos"].get("dataorientation", "").upper() == "VECTORIZED"


def _segment_starts(path: Path) -> list[int]:
    markers = _sections(path).get("marker infos", {}) if path.is_file() else {}
    fields = (marker.split(",") for marker in markers.values())
    return [int(field[2]) - 1 for field in fields if field[0] == "New Segment"]


def _sections(path: Path) -> Sections:
    sections: Sections = {}
    entries: dict[str, str] = {}
    # Windows code pages are part of the format, and need no note.
    for line in map(str.strip, read_text(path, Notes()).split("\n")):
        if line.startswith("["):
            entries = sections.setdefault(line.strip("[]").lower(), {})
        elif "=" in line and not line.startswith(";"):
            key, _, value = line.partition("=")
            entries[key.strip().lower()] = value.strip()
    return sections
