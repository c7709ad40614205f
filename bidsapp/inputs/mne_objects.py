"""MNE's objects, read by the same code as a BIDS recording."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from bidsapp.core.implant import Channel, Implant
from bidsapp.core.notes import Notes
from bidsapp.core.signals import Signal
from bidsapp.inputs.channels.records import read_channels
from bidsapp.inputs.dataset.metadata import RecordingMetadata
from bidsapp.inputs.dataset.sidecars import Sidecars
from bidsapp.inputs.description import Description, describe
from bidsapp.inputs.electrodes.files import ElectrodesFile
from bidsapp.inputs.parameters import InputParameters
from bidsapp.inputs.signals.mne_raw import raw_source
from bidsapp.inputs.signals.windows import WindowedSignal
from bidsapp.inputs.tables import TextTable, table_of

if TYPE_CHECKING:
    import mne

_TYPES = {name: name.upper() for name in ("seeg", "ecog", "dbs", "eeg", "ecg", "eog", "emg")}
_TYPES["stim"] = "TRIG"


def read_info(info: "mne.Info", notes: Notes) -> tuple[tuple[Channel, ...], Implant]:
    """All channels, in the order of `info`. Only sEEG, ECoG and DBS channels have contacts."""
    description = describe(_sidecars(info, notes), InputParameters(), notes)
    return description.channels, description.implant


def open_raw(
    raw: "mne.io.BaseRaw", parameters: InputParameters, notes: Notes
) -> tuple[Description, Signal]:
    """The annotations are the events. Times count from the first sample that `raw` holds."""
    signal = WindowedSignal(raw_source(raw), "The Raw object", {}, None, notes)
    sidecars = replace(_sidecars(raw.info, notes), events=_events(raw))
    return describe(sidecars, parameters, notes, signal), signal


def _sidecars(info: "mne.Info", notes: Notes) -> Sidecars:
    channels = [
        {
            "name": name,
            "type": _TYPES.get(kind, "MISC"),
            "status": "bad" if name in info["bads"] else None,
        }
        for name, kind in zip(info["ch_names"], info.get_channel_types(), strict=True)
    ]
    table = table_of("The channels", channels)
    electrodes = _electrodes(info, read_channels(table, None, (), Notes())[0], notes)
    return Sidecars(
        RecordingMetadata(info["sfreq"], info["line_freq"], stimulated=True),
        table,
        electrodes,
        None,
    )


def _electrodes(
    info: "mne.Info", channels: Sequence[Channel], notes: Notes
) -> tuple[ElectrodesFile, ...]:
    from mne.io.constants import FIFF

    spaces = {FIFF.FIFFV_MNE_COORD_MNI_TAL: "MNI305", FIFF.FIFFV_MNE_COORD_FS_TAL: "Talairach"}
    by_frame: dict[int, list[dict[str, object]]] = {}
    for entry, channel in zip(info["chs"], channels, strict=True):
        position_m = entry["loc"][:3]
        if not (np.isfinite(position_m).all() and position_m.any()):
            continue
        if len(channel.contacts) == 2:
            notes.skipped(
                "The positions of bipolar channels are not used: each may be that of one contact, "
                "or of the point between the two."
            )
        elif channel.contacts:
            row = {"name": channel.contacts[0], **dict(zip("xyz", position_m, strict=True))}
            by_frame.setdefault(entry["coord_frame"], []).append(row)
    return tuple(
        ElectrodesFile(table_of("The montage", rows), spaces.get(frame), "m")
        for frame, rows in by_frame.items()
    )


def _events(raw: "mne.io.BaseRaw") -> TextTable:
    rows = []
    for annotation in raw.annotations:
        row = {
            "onset": float(annotation["onset"] - raw.first_time),
            "duration": float(annotation["duration"]),
            "trial_type": annotation["description"],
            "channel": ",".join(annotation.get("ch_names", ())),
        }
        rows.append({**row, **annotation.get("extras", {})})
    return table_of("The annotations", rows)
