"""Micromed TRC. neo reads the header; its mapping of the samples would stay in memory."""

import struct
from functools import partial
from pathlib import Path

from bidsapp.core.errors import BadDataError
from bidsapp.core.notes import Notes
from bidsapp.importer.export import Event, Export
from bidsapp.inputs.signals.windows import BinaryFile, Source

_WAY_OUT = "Export it from the recorder as EDF+, or as an uncompressed TRC of System98 (version 4)."
_COMMON_INPUT = "G2"  # The amplifier's own reference, though a lead may have such a contact.
_TRIGGERS, _NOTES = 0, 1


def open_trc(path: Path, notes: Notes) -> Export:
    from neo.rawio import MicromedRawIO

    data_offset_bytes = _checked_offset(path)
    reader = MicromedRawIO(str(path))
    reader.parse_header()
    channels, rate_hz = reader.header["signal_channels"], reader.get_signal_sampling_rate(0)
    pieces = range(reader.segment_count(0))
    lengths = [int(reader.get_signal_size(0, piece, 0)) for piece in pieces]
    first = reader.raw_annotations["blocks"][0]["segments"][0]
    references = map(_text, first["signals"][0]["__array_annotations__"]["ground"])
    data = BinaryFile(path, "<" + channels["dtype"][0], data_offset_bytes)
    source = Source(
        [_text(name) for name in channels["name"]],
        ["V" if unit == "1" else str(unit) for unit in channels["units"]],
        rate_hz,
        sum(lengths),
        partial(data.multiplexed, len(channels)),
        data.close,
        channels["gain"],
        channels["offset"],
        breaks=[sum(lengths[:piece]) for piece in pieces[1:]],
        references=["" if name == _COMMON_INPUT else name for name in references],
    )
    origin_s, events = reader.segment_t_start(0, 0), []
    for piece in pieces:
        samples, _, codes = reader.get_event_timestamps(0, piece, _TRIGGERS)
        for sample, code in zip(samples, codes, strict=True):
            events.append(Event(sample / rate_hz - origin_s, "TRIG", code=str(code)))
        samples, _, texts = reader.get_event_timestamps(0, piece, _NOTES)
        for sample, text in zip(samples, texts, strict=True):
            events.append(Event(sample / rate_hz - origin_s, _text(text)))
    if origin_s or len(pieces) > 1:
        notes.warning(
            f"{path.name} was cut from a longer recording. Its notes are taken to count its own "
            "samples: check that the analysis finds artifacts at them."
        )
        return Export(source, events, None)
    return Export(source, events, first["rec_datetime"])


def _checked_offset(path: Path) -> int:
    with path.open("rb") as file:
        header = file.read(176)
    if len(header) < 176 or header[175] != 4:
        raise BadDataError(f"{path.name} is no TRC of a known version. {_WAY_OUT}")
    offset_bytes, *_, compression = struct.unpack_from("<I5H", header, 138)
    if compression:
        raise BadDataError(f"{path.name} is compressed. {_WAY_OUT}")
    return int(offset_bytes)


def _text(field: str) -> str:
    """What follows a zero byte is left over from an earlier text."""
    return str(field).partition("\0")[0].strip()
