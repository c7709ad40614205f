"""A recording in memory, with the tables that a clinic might export for it."""

import numpy as np

from bidsapp.core.notes import Notes
from bidsapp.inputs.dataset.metadata import RecordingMetadata, column_definitions
from bidsapp.inputs.dataset.sidecars import Sidecars
from bidsapp.inputs.description import describe
from bidsapp.inputs.electrodes.files import ElectrodesFile
from bidsapp.inputs.parameters import InputParameters
from bidsapp.inputs.signals.windows import Source, WindowedSignal
from bidsapp.inputs.tables import table_of

RATE_HZ = 1000
CONTACTS = [f"{lead}{number}" for lead in ("B", "TP") for number in range(1, 7)]
PLACES_MM = {
    name: (-30 - 3.5 * (index % 6), -20 + 25 * (index // 6), -12)
    for index, name in enumerate(CONTACTS)
}
_NOISE_UV = np.random.default_rng(3).normal(0, 12, (len(CONTACTS), 120 * RATE_HZ)).astype("f4")


def every(period_s, start_s, count=8):
    return [start_s + period_s * n for n in range(count)]


def signal_of(*series, names=CONTACTS, same_pattern=False, **source):
    """Each of `series` is a site and its onsets. Artifacts fall off with distance from the site."""
    data_uv = _NOISE_UV.copy()
    for site, onsets_s in series:
        centre_mm = np.mean([PLACES_MM[name] for name in site.split("-")], axis=0)
        apart_mm = np.linalg.norm([*PLACES_MM.values()] - centre_mm, axis=1)
        sizes_uv = np.full(len(CONTACTS), 1500) if same_pattern else 20_000 / (3 + apart_mm)
        for at in np.rint(np.multiply(onsets_s, RATE_HZ)).astype(int):
            data_uv[:, at + 1 : at + 3] += np.outer(sizes_uv, [1, -0.8])
    return signal_from(data_uv, RATE_HZ, names, **source)


def signal_from(data_uv, rate_hz, names, **source):
    def read(start, stop, rows):
        return data_uv[rows, start:stop]

    opened = Source(names, ["uV"] * len(names), rate_hz, data_uv.shape[1], read, list, **source)
    return WindowedSignal(opened, "a.edf", {}, None, Notes())


def electrodes_of(names=CONTACTS, **columns):
    """Each of `columns` has the cells of the first rows."""
    rows = [
        {"name": name, **dict(zip("xyz", at, strict=True))}
        for name, at in zip(names, PLACES_MM.values(), strict=False)
    ]
    for column, cells in columns.items():
        for row, cell in zip(rows, cells, strict=False):
            row[column] = cell
    return rows


def described(
    events=(),
    channels=CONTACTS,
    electrodes=None,
    signal=None,
    unit="mm",
    definitions=None,
    ieeg=None,
    **settings,
):
    """The description and its notes. An event may be an onset, a text and perhaps a duration."""
    keys = ("onset", "trial_type", "duration")
    events = [e if isinstance(e, dict) else dict(zip(keys, e, strict=False)) for e in events]
    channels = [{"type": "SEEG", **(c if isinstance(c, dict) else {"name": c})} for c in channels]
    placed = table_of("electrodes.tsv", electrodes_of() if electrodes is None else electrodes)
    sidecars = Sidecars(
        RecordingMetadata.from_json({"SamplingFrequency": RATE_HZ, **(ieeg or {})}),
        table_of("channels.tsv", channels),
        (ElectrodesFile(placed, "MNI152Lin", unit),) if placed.rows else (),
        table_of("events.tsv", events),
        column_definitions(definitions or {}),
    )
    notes = Notes()
    return describe(sidecars, InputParameters(**settings), notes, signal), notes


def said(notes):
    return "\n".join(f"{note.kind}: {note.text}" for note in notes)
