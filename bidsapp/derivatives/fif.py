"""Evoked responses in the FIF format, written one at a time and read back.

MNE's writer holds all of them in memory, refuses accented channel names, stores the computer's
hardware address, and takes half a second to import. Its reader checks this one in the tests.
"""

import html
import struct
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from enum import IntEnum
from typing import BinaryIO

import numpy as np

from bidsapp.core.arrays import Floats


class _Tag(IntEnum):
    FILE_ID, DIRECTORY, BLOCK_START, BLOCK_END, FREE_LIST, NOTHING = 100, 101, 104, 105, 106, 108
    N_CHANNELS, RATE, CHANNEL, COMMENT, N_AVERAGED = 200, 201, 203, 206, 207
    FIRST_SAMPLE, LAST_SAMPLE, ASPECT_KIND, LONG_NAME, DATA = 208, 209, 210, 258, 302


class _Block(IntEnum):
    MEASUREMENT, INFO, PROCESSED, EVOKED, ASPECT, CHANNEL = 100, 101, 103, 104, 105, 113


_VOID, _INTEGER, _FLOAT, _TEXT, _CHANNEL_STRUCT, _ID_STRUCT = 0, 3, 4, 10, 30, 31
_MATRIX = 1 << 30
# The version, no hardware address, and the largest number of microseconds, for no date.
_FILE_ID = struct.pack(">5i", 1 << 16 | 4, 0, 0, 0, 2**31 - 1)
_SEEG, _ECOG, _ELECTRODE, _VOLTS, _AVERAGE = 802, 902, 1, 107, 100
_NAME_BYTES = 15
FifAverage = tuple[str, int, int, Floats]
"""A comment, the number of trials, the first sample, and ``(channels, times)`` volts."""


def write_evokeds(
    file: BinaryIO,
    names: Sequence[str],
    subdural: set[str],
    rate_hz: float,
    evokeds: Iterable[FifAverage],
) -> None:
    def put(tag: _Tag, kind: int, content: bytes, following: int = 0) -> None:
        file.write(struct.pack(">4i", tag, kind, len(content), following) + content)

    def integer(tag: _Tag, value: int) -> None:
        put(tag, _INTEGER, struct.pack(">i", value))

    def text(tag: _Tag, value: str) -> None:
        put(tag, _TEXT, value.encode("latin-1", errors="xmlcharrefreplace"))

    @contextmanager
    def block(kind: _Block) -> Iterator[None]:
        integer(_Tag.BLOCK_START, kind)
        yield
        integer(_Tag.BLOCK_END, kind)

    put(_Tag.FILE_ID, _ID_STRUCT, _FILE_ID)
    integer(_Tag.DIRECTORY, -1)
    integer(_Tag.FREE_LIST, -1)
    fits = [len(name.encode()) <= _NAME_BYTES for name in names]
    with block(_Block.MEASUREMENT):
        with block(_Block.INFO):
            integer(_Tag.N_CHANNELS, len(names))
            put(_Tag.RATE, _FLOAT, struct.pack(">f", rate_hz))
            for number, (name, short) in enumerate(zip(names, fits, strict=True), start=1):
                kind, stored = _ECOG if name in subdural else _SEEG, name if short else f"#{number}"
                fields = number, number, kind, 1, 1, _ELECTRODE, *[np.nan] * 12, _VOLTS, 0
                put(
                    _Tag.CHANNEL,
                    _CHANNEL_STRUCT,
                    struct.pack(">3i2fi12f2i16s", *fields, stored.encode()),
                )
            for name, short in () if all(fits) else zip(names, fits, strict=True):
                with block(_Block.CHANNEL):
                    if not short:
                        text(_Tag.LONG_NAME, name)
        with block(_Block.PROCESSED):
            for comment, n_trials, first, data_v in evokeds:
                with block(_Block.EVOKED):
                    text(_Tag.COMMENT, comment)
                    integer(_Tag.FIRST_SAMPLE, first)
                    integer(_Tag.LAST_SAMPLE, first + data_v.shape[1] - 1)
                    with block(_Block.ASPECT):
                        integer(_Tag.ASPECT_KIND, _AVERAGE)
                        integer(_Tag.N_AVERAGED, n_trials)
                        shape = struct.pack(">3i", *data_v.shape[::-1], 2)
                        put(_Tag.DATA, _FLOAT | _MATRIX, data_v.astype(">f4").tobytes() + shape)
    put(_Tag.NOTHING, _VOID, b"", following=-1)


def read_evokeds(content: bytes) -> tuple[list[str], float, list[FifAverage]] | None:
    """The names, the rate and the responses; None for a file that `write_evokeds` did not write."""
    names: list[str] = []
    latest: dict[int, bytes] = {}
    evokeds, at, n_described = [], 0, 0
    if content[16:36] != _FILE_ID:
        return None

    def integer(tag: _Tag) -> int:
        return int.from_bytes(latest[tag], signed=True)

    while _Tag.NOTHING not in latest:
        tag, _, size, _ = struct.unpack_from(">4i", content, at)
        start, at = at + 16, at + 16 + size
        value = latest[tag] = b"" if tag == _Tag.DATA else content[start:at]
        if tag == _Tag.CHANNEL:
            names.append(value[-16:].rstrip(b"\0").decode())
        elif tag == _Tag.BLOCK_START:
            n_described += integer(tag) == _Block.CHANNEL
        elif tag == _Tag.LONG_NAME:
            names[n_described - 1] = html.unescape(value.decode("latin-1"))
        elif tag == _Tag.DATA:
            data_v = np.frombuffer(content, ">f4", size // 4 - 3, start).reshape(len(names), -1)
            counts = integer(_Tag.N_AVERAGED), integer(_Tag.FIRST_SAMPLE)
            evokeds.append((latest[_Tag.COMMENT].decode("latin-1"), *counts, data_v))
    return names, struct.unpack(">f", latest[_Tag.RATE])[0], evokeds
