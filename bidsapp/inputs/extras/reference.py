"""A reference connectivity matrix: F-TRACT's text files, or a ``_relmat.tsv``."""

import gzip
import io
import re
from pathlib import Path

import numpy as np
import pandas as pd

from bidsapp.core.errors import BadDataError, UsageError
from bidsapp.core.notes import Notes
from bidsapp.inputs.text import MAX_TEXT_BYTES, read_text, require_file

_MEASURES = {
    "probabilitydetected": "probability_detected",
    "probability": "probability",
    "amplitudeuv": "amplitude_uv",
    "amplitude": "amplitude_z",
    "onset": "onset_latency_ms",
    "peak": "peak_latency_ms",
    "duration": "duration_ms",
    "integral": "integral_z_ms",
}


def measure_of(path: Path, notes: Notes) -> str:
    """The column of the ccep connections that a file's name suggests."""
    letters = re.sub("[^a-z]", "", path.name.lower())
    measure = next((name for word, name in _MEASURES.items() if word in letters), None)
    if measure is None or "velocity" in letters:
        raise UsageError(f"Say what {path.name} holds, with [group] reference_measure.")
    notes.inferred(f"{path.name} is compared with {measure}.")
    return measure


def read_reference(path: Path, labels_path: Path | None, notes: Notes) -> pd.DataFrame:
    """A square matrix with stimulated rows, and parcel names on both axes."""
    require_file(path)
    try:
        if path.suffix == ".gz":
            with gzip.open(path, "rt", encoding="utf-8") as packed:
                text = packed.read(MAX_TEXT_BYTES)
        else:
            text = read_text(path, notes)
        if path.name.endswith((".tsv", ".tsv.gz")):
            matrix = pd.read_csv(io.StringIO(text), sep="\t", index_col=0, converters={0: str})
            return matrix.reindex(columns=matrix.index).astype(float)
        values = np.loadtxt(io.StringIO(text), ndmin=2)
    except (ValueError, EOFError, gzip.BadGzipFile) as error:
        raise BadDataError(f"{path.name} is no matrix of numbers ({error}).") from error
    beside = [file for file in sorted(path.parent.glob("*.txt")) if file != path]
    lists = {file: _lines(file, notes) for file in ([labels_path] if labels_path else beside)}
    fitting = {
        file: names
        for file, names in lists.items()
        if values.shape == (len(names),) * 2 == (len({n.casefold() for n in names}),) * 2
        and (labels_path or all(len(name.split()) == 1 for name in names))
    }
    if len(fitting) != 1:
        raise UsageError(
            f"{path.name} is {values.shape[0]} x {values.shape[1]}. [group] reference_labels must "
            "name a file with as many different parcels, one to a line."
        )
    ((file, names),) = fitting.items()
    notes.inferred(f"The parcels of {path.name} are those listed in {file.name}.")
    return pd.DataFrame(values, index=names, columns=names)


def _lines(path: Path, notes: Notes) -> list[str]:
    lines = (line.strip() for line in read_text(path, notes).splitlines())
    return [line for line in lines if line and not line.startswith("#")]
