"""Write ``(times, contacts)`` microvolts in the five formats of iEEG-BIDS.

Only BrainVision is streamed. EDF needs edfio, from the ``test`` extra.
"""

from collections.abc import Iterable, Sequence
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

import numpy as np

from bidsapp.core.arrays import Samples

Chunks = Iterable[Samples]


def write_signal(
    path: Path, chunks: Chunks, names: Sequence[str], rate_hz: float, decimals: int = 3
) -> None:
    """The extension of `path` chooses the format. MEF3 keeps these `decimals` of a microvolt."""
    if path.suffix == ".vhdr":
        _brainvision(path, chunks, names, rate_hz)
    else:
        writer = {".edf": _edf, ".set": _eeglab, ".nwb": _nwb}.get(path.suffix)
        writer = writer or partial(_mef3, decimals=decimals)
        writer(path, np.concatenate(list(chunks)), names, rate_hz)


def _brainvision(path: Path, chunks: Chunks, names: Sequence[str], rate_hz: float) -> None:
    with path.with_suffix(".eeg").open("wb") as file:
        for chunk in chunks:
            file.write(chunk.astype("<f4").tobytes())
    common = ["[Common Infos]", "Codepage=UTF-8", f"DataFile={path.stem}.eeg"]
    header = [
        "Brain Vision Data Exchange Header File Version 1.0",
        *common,
        f"MarkerFile={path.stem}.vmrk",
        "DataFormat=BINARY",
        "DataOrientation=MULTIPLEXED",
        f"NumberOfChannels={len(names)}",
        f"SamplingInterval={1e6 / rate_hz}",
        "[Binary Infos]",
        "BinaryFormat=IEEE_FLOAT_32",
        "[Channel Infos]",
        *(f"Ch{number}={name},,1,µV" for number, name in enumerate(names, start=1)),
    ]
    markers = ["Brain Vision Data Exchange Marker File, Version 1.0", *common, "[Marker Infos]"]
    path.write_text("\n".join(header) + "\n", encoding="utf-8")
    path.with_suffix(".vmrk").write_text("\n".join(markers) + "\n", encoding="utf-8")


def _edf(path: Path, data_uv: Samples, names: Sequence[str], rate_hz: float) -> None:
    from edfio import Edf, EdfSignal

    signals = [
        EdfSignal(column.astype(float), rate_hz, label=name, physical_dimension="uV")
        for name, column in zip(names, data_uv.T, strict=True)
    ]
    Edf(signals).write(path)


def _eeglab(path: Path, data_uv: Samples, names: Sequence[str], rate_hz: float) -> None:
    from scipy.io import savemat

    shape = {"nbchan": float(len(names)), "pnts": float(len(data_uv)), "trials": 1.0}
    chanlocs = np.array([(name,) for name in names], dtype=[("labels", object)])
    timing = {"srate": float(rate_hz), "xmin": 0.0, "event": np.array([])}
    savemat(path, {**shape, **timing, "chanlocs": chanlocs, "data": data_uv.T})


def _mef3(
    path: Path, data_uv: Samples, names: Sequence[str], rate_hz: float, decimals: int
) -> None:
    import mef3io

    start_us = 946_684_800_000_000
    with mef3io.Writer(
        str(path), overwrite=True, units="uV", block_length=round(2 * rate_hz)
    ) as writer:
        for name, column in zip(names, data_uv.T, strict=True):
            writer.write(name, column.astype(float), start_us, rate_hz, precision=decimals)


def _nwb(path: Path, data_uv: Samples, names: Sequence[str], rate_hz: float) -> None:
    from pynwb import NWBHDF5IO, NWBFile
    from pynwb.ecephys import ElectricalSeries

    nwb = NWBFile("simulation", path.stem, datetime(2000, 1, 1, tzinfo=UTC))
    group = nwb.create_electrode_group(
        "leads", "simulated", "brain", nwb.create_device("amplifier")
    )
    nwb.add_electrode_column("label", "contact name")
    for name in names:
        nwb.add_electrode(group=group, location="brain", label=name)
    region = nwb.create_electrode_table_region(list(range(len(names))), "all contacts")
    nwb.add_acquisition(
        ElectricalSeries(
            name="ieeg", data=data_uv, electrodes=region, rate=float(rate_hz), conversion=1e-6
        )
    )
    with NWBHDF5IO(path, "w") as file:
        file.write(nwb)
