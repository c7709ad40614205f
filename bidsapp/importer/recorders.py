"""Open a recorder's file by the reader of its format."""

from dataclasses import replace
from datetime import timedelta
from pathlib import Path
from typing import Any

from bidsapp.core.errors import BadDataError, StimconnError
from bidsapp.core.notes import Notes
from bidsapp.importer.edf import open_edf
from bidsapp.importer.export import Event, Export
from bidsapp.importer.micromed import open_trc
from bidsapp.inputs.signals.mne_raw import raw_source
from bidsapp.inputs.signals.rates import Expected
from bidsapp.inputs.text import require_file

_JOINS = ("New Segment", "BAD boundary", "EDGE boundary", "boundary")
_NIHON_SAMPLE_BYTES = 2
_NIHON_HEADER_BYTES = 2**20  # More than any header, and less than a minute of an implant.


def open_export(path: Path, expected: Expected, notes: Notes) -> Export:
    require_file(path)
    try:
        if path.suffix.lower() == ".trc":
            return open_trc(path, notes)
        if path.suffix.lower() in (".edf", ".bdf"):
            return open_edf(path, expected, notes)
        return _through_mne(path)
    except StimconnError:
        raise
    except Exception as error:  # Its message may quote the patient or the date.
        raise BadDataError(
            f"{path.name} cannot be read ({type(error).__name__}). "
            "Export it from the recorder as EDF+."
        ) from None


def _through_mne(path: Path) -> Export:
    import mne

    is_nihon = path.suffix.lower() == ".eeg" and not path.with_suffix(".vhdr").exists()
    if is_nihon:
        raw = mne.io.read_raw_nihon(path, verbose="error")
        _require_whole(path, raw)
    else:
        header = path.with_suffix(".vhdr") if path.suffix.lower() == ".eeg" else path
        raw = mne.io.read_raw(header, verbose="error")
    events = [
        Event(float(row["onset"] - raw.first_time), str(row["description"]), float(row["duration"]))
        for row in raw.annotations
    ]
    kinds = dict(zip(raw.ch_names, raw.get_channel_types(), strict=True))
    triggers = tuple(name for name, kind in kinds.items() if kind == "stim")
    source = replace(
        raw_source(raw),
        units=["n/a" if name in triggers else "V" for name in kinds],
        breaks=[round(e.onset_s * raw.info["sfreq"]) for e in events if e.text.startswith(_JOINS)],
    )
    events = [event for event in events if not event.text.startswith(_JOINS)]
    start = raw.info["meas_date"]
    if start is None or any(source.breaks):  # After a join, the clock is no longer known.
        return Export(source, events, None, triggers)
    return Export(source, events, start + timedelta(seconds=raw.first_time), triggers)


def _require_whole(path: Path, raw: Any) -> None:
    """MNE opens the newer Nihon Kohden files as a second of one channel, without a word."""
    implied_bytes = _NIHON_SAMPLE_BYTES * raw.n_times * (len(raw.ch_names) + 1)
    if path.stat().st_size > implied_bytes + _NIHON_HEADER_BYTES:
        raise BadDataError(
            f"{path.name} is larger than its header implies, so only a part would be read. "
            "Export it from the recorder as EDF+."
        )
