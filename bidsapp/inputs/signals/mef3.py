"""MEF3, through mef3io. Gaps keep their place in time, as NaN.

MNE reads it through pymef, which copies the patient's name and has crashed on real files.
"""

import threading
from functools import lru_cache
from pathlib import Path
from typing import Any

import mef3io
import numpy as np
from numpy.typing import NDArray

from bidsapp.core.errors import BadDataError, MissingInputError
from bidsapp.core.notes import Notes
from bidsapp.inputs.signals.rates import Expected, at_contacts_rate
from bidsapp.inputs.signals.windows import Source
from bidsapp.inputs.text import require_file

_KEPT_BYTES = 72 * 2**20
_LEAST_CHUNK = 256


def open_source(path: Path, expected: Expected, notes: Notes) -> Source:
    files = list(path.glob("*.timd/*.segd/*"))
    if not files:
        raise MissingInputError(f"{path.name} holds no channels. Has its data been downloaded?")
    for file in files:
        require_file(file)
    try:
        reader = mef3io.Reader(str(path), n_threads=1, warn_declarations=False)
        infos = {name: reader.info(name) for name in reader.channels}
    except mef3io.PasswordError as error:
        raise BadDataError(f"{path.name} is encrypted. Export it without a password.") from error
    rates_hz = [info["sampling_frequency"] for info in infos.values()]
    kept = at_contacts_rate(list(infos), rates_hz, expected, notes)
    names, rate_hz = [list(infos)[index] for index in kept], rates_hz[kept[0]]
    start_us = min(infos[name]["start_time"] for name in names)
    stop_us = max(infos[name]["end_time"] for name in names)
    n_samples = round((stop_us - start_us) * rate_hz / 1e6)
    # Decoding is slow and goes by whole blocks, so each thread keeps the latest ones.
    stored = max((entry["number_of_samples"] for entry in reader.toc(names[0])), default=0)
    size = min(max(stored, _LEAST_CHUNK), max(_KEPT_BYTES // (8 * len(names)), _LEAST_CHUNK))
    of_thread = threading.local()

    def decode(number: int) -> NDArray[Any]:
        first_us, last_us = (
            start_us + round(1e6 * n * size / rate_hz) for n in (number, number + 1)
        )
        try:
            return reader.read(names, first_us, last_us, dtype="float32")
        except mef3io.MefError as error:
            cause = type(error).__name__  # Its message may hold the recording's date.
            raise BadDataError(
                f"{path.name} is damaged near {number * size / rate_hz:g} s ({cause})."
            ) from None

    def read(start: int, stop: int, rows: list[int]) -> NDArray[Any]:
        if not hasattr(of_thread, "chunk"):
            of_thread.chunk = lru_cache(max(_KEPT_BYTES // (4 * size * len(names)), 2))(decode)
        chosen = slice(None) if rows == list(range(len(names))) else rows
        parts = [
            of_thread.chunk(number)[chosen, max(start - number * size, 0) : stop - number * size]
            for number in range(start // size, (stop - 1) // size + 1)
        ]
        return np.concatenate(parts, axis=1)

    units = [str(infos[name]["units_description"]) for name in names]
    return Source(names, units, rate_hz, n_samples, read, reader.close)
