"""MEF3, through mef3io. Gaps keep their place in time, as NaN.

MNE reads it through pymef, which copies the patient's name and has crashed on real files.
"""

from pathlib import Path

import mef3io

from bidsapp.core.arrays import Samples
from bidsapp.core.errors import BadDataError, MissingInputError
from bidsapp.core.notes import Notes
from bidsapp.inputs.signals.decoded import Decoded
from bidsapp.inputs.signals.rates import Expected, at_contacts_rate
from bidsapp.inputs.signals.windows import Source
from bidsapp.inputs.text import require_file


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

    def decode(start: int, stop: int) -> Samples:
        first_us, last_us = (start_us + round(1e6 * at / rate_hz) for at in (start, stop))
        try:
            return reader.read(names, first_us, last_us, dtype="float32")
        except mef3io.MefError as error:
            cause = type(error).__name__  # Its message may hold the recording's date.
            raise BadDataError(
                f"{path.name} is damaged near {start / rate_hz:g} s ({cause})."
            ) from None

    # Decoding is slow, and goes by whole blocks.
    stored = max((entry["number_of_samples"] for entry in reader.toc(names[0])), default=0)
    decoded = Decoded(decode, (len(names), n_samples), stored, expected.store)
    units = [str(infos[name]["units_description"]) for name in names]
    return Source(
        names, units, rate_hz, n_samples, decoded.read, reader.close, expect=decoded.expect
    )
