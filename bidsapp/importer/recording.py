"""Write one recording: its samples as BrainVision, piece by piece, and its sidecars by mne-bids."""

import json
import shutil
from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

import mne
import mne_bids
import numpy as np
import pandas as pd

from bidsapp.core.arrays import batches
from bidsapp.core.notes import Notes, some
from bidsapp.derivatives.atomic import write_json
from bidsapp.importer.export import Event
from bidsapp.inputs.signals.windows import Source, microvolts_in

_PIECE_VALUES = 2**22
_DATASET_FILES = ("dataset_description.json", "README")


def write_sidecars(
    target: mne_bids.BIDSPath, source: Source, types: Sequence[str], mains_hz: float, notes: Notes
) -> None:
    """mne-bids would hold all samples in memory, so it is shown a header and one second."""
    folder = target.directory
    folder.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(dir=target.root) as scratch:
        header = Path(scratch, "stub.vhdr")
        _write_header(header, source, _units(source, types, notes))
        np.zeros((round(source.rate_hz), len(types)), "<f4").tofile(header.with_suffix(".eeg"))
        raw = mne.io.read_raw_brainvision(header, eog=(), verbose="error")
        raw.set_channel_types(dict(zip(raw.ch_names, types, strict=True)), verbose="error")
        raw.set_annotations(None).info["line_freq"] = mains_hz
        written = mne_bids.write_raw_bids(raw, target.copy().update(root=scratch), verbose="error")
        for ending in ("ieeg.vhdr", "ieeg.vmrk", "ieeg.json", "channels.tsv"):
            shutil.move(next(written.directory.glob(f"*_{ending}")), folder)
        for name in _DATASET_FILES:
            Path(scratch, name).replace(Path(target.root, name))
    sidecar = folder / f"{target.basename}_ieeg.json"
    known = {
        "SamplingFrequency": source.rate_hz,
        "RecordingDuration": source.n_samples / source.rate_hz,
        "RecordingType": "discontinuous" if _joins(source) else "continuous",
        "Manufacturer": "n/a",
    }
    write_json(sidecar, json.loads(sidecar.read_text(encoding="utf-8-sig")) | known)
    # The stub's header knows nothing of the recorder's filters.
    table = folder / f"{target.basename}_channels.tsv"
    channels = pd.read_csv(table, sep="\t", dtype=str, keep_default_na=False)
    write_table(table, channels.assign(low_cutoff="n/a", high_cutoff="n/a"))


def write_samples(path: Path, source: Source, advance: Callable[[float], None]) -> None:
    rows = list(range(len(source.names)))
    scales = np.array([microvolts_in(unit) or 1.0 for unit in source.units])
    with path.open("wb") as file:
        for piece in batches(source.n_samples, max(_PIECE_VALUES // len(rows), 1)):
            stop = min(piece.stop, source.n_samples)
            values = source.read(piece.start, stop, rows).T * (scales * source.gains)
            (values + scales * source.offsets).astype("<f4", order="C").tofile(file)
            advance(stop)


def write_events(path: Path, events: Sequence[Event]) -> None:
    rows = [
        (round(e.onset_s, 7), round(e.duration_s, 7), " ".join(e.text.split()), e.code)
        for e in sorted(events)
    ]
    write_table(path, pd.DataFrame(rows, columns=["onset", "duration", "trial_type", "value"]))
    described = {
        "trial_type": {"Description": "A note as it was typed, or TRIG for a trigger."},
        "value": {"Description": "The code of a trigger."},
    }
    write_json(path.with_suffix(".json"), described)


def write_table(path: Path, frame: pd.DataFrame) -> None:
    frame.to_csv(path, sep="\t", index=False, lineterminator="\n", na_rep="n/a")


def _units(source: Source, types: Sequence[str], notes: Notes) -> list[str]:
    channels = list(zip(source.names, source.units, types, strict=True))
    inside = {name for name, _, kind in channels if kind in ("seeg", "ecog", "dbs")}
    if unknown := {name for name, unit, _ in channels if not microvolts_in(unit)} & inside:
        notes.warning(f"No unit of voltage is given, so microvolts are assumed: {some(unknown)}.")
    return ["µV" if microvolts_in(unit) or name in inside else "n/a" for name, unit, _ in channels]


def _joins(source: Source) -> list[int]:
    at_gaps = (round(gap.at_s * source.rate_hz) for gap in source.gaps)
    return sorted({*source.breaks, *at_gaps} - {0})


def _write_header(path: Path, source: Source, units: Sequence[str]) -> None:
    common = ["[Common Infos]", "Codepage=UTF-8", f"DataFile={path.stem}.eeg"]
    seen, channels = Counter[str](), list[str]()
    references = source.references or [""] * len(units)
    for name, reference, unit in zip(source.names, references, units, strict=True):
        seen[name] += 1
        own = name if name and seen[name] == 1 else f"{name}_copy{seen[name]}"
        fields = (text.replace(",", "\\1") for text in (own, reference, "1", unit))
        channels.append(f"Ch{len(channels) + 1}={','.join(fields)}")
    header = [
        "Brain Vision Data Exchange Header File Version 1.0",
        *common,
        f"MarkerFile={path.stem}.vmrk",
        "DataFormat=BINARY",
        "DataOrientation=MULTIPLEXED",
        f"NumberOfChannels={len(channels)}",
        f"SamplingInterval={1e6 / source.rate_hz}",
        "[Binary Infos]",
        "BinaryFormat=IEEE_FLOAT_32",
        "[Channel Infos]",
        *channels,
    ]
    markers = [
        "Brain Vision Data Exchange Marker File, Version 1.0",
        *common,
        "[Marker Infos]",
        *(f"Mk{n}=New Segment,,{at + 1},1,0" for n, at in enumerate([0, *_joins(source)], 1)),
    ]
    for file, lines in ((path, header), (path.with_suffix(".vmrk"), markers)):
        file.write_text("\n".join(lines) + "\n", encoding="utf-8")
