"""MEF3, through mef3io. Samples are counted as they are stored, and gaps are told apart.

MNE reads it through pymef, which copies the patient's name and has crashed on real files.
"""

from pathlib import Path
from typing import Any

import mef3io
import numpy as np

from bidsapp.core.arrays import Floats, Samples
from bidsapp.core.errors import BadDataError, MissingInputError
from bidsapp.core.notes import Notes, some
from bidsapp.core.stimulation import Gap
from bidsapp.inputs.signals.decoded import Decoded
from bidsapp.inputs.signals.rates import Expected, at_contacts_rate
from bidsapp.inputs.signals.windows import Source
from bidsapp.inputs.text import require_file

_MOST_DRIFT = 1e-3  # No clock is further off its rate.
_MOST_JITTER_S = 0.05  # A longer step is a gap, whether or not the writer flagged it.
_ON_GRID = 0.25  # In samples. mef3io rounds each block to the grid of a read.


class _Blocks:
    """One channel's blocks, whose stamps are all that mef3io can be asked for."""

    def __init__(self, toc: list[dict[str, Any]], rate_hz: float) -> None:
        self.rate_hz = rate_hz
        self.counts = np.array([block["number_of_samples"] for block in toc])
        self.firsts = np.cumsum(self.counts) - self.counts
        self.stamps_us = np.array([block["start_uutc"] for block in toc])
        self._flagged = np.array([block["discontinuity"] for block in toc[1:]], bool)
        self._lags: Floats = (self.stamps_us - self.stamps_us[0]) * rate_hz / 1e6 - self.firsts
        rates = np.diff(self._lags) / self.counts[:-1]
        drift = float(np.median(rates)) if len(rates) > 2 else 0.0
        self.drift = drift if abs(drift) < _MOST_DRIFT else 0.0

    def gaps(self) -> list[Gap]:
        steps = np.diff(self._lags) - self.drift * self.counts[:-1]
        is_gap = np.where(self._flagged, steps > 0.9, steps > _MOST_JITTER_S * self.rate_hz)
        return [
            Gap(float(first / self.rate_hz), float(step / self.rate_hz))
            for first, step in zip(self.firsts[1:][is_gap], steps[is_gap], strict=True)
        ]

    def windows_us(self, start: int, stop: int) -> list[tuple[int, int]]:
        """The times of some stored samples, cut wherever a stamp leaves the grid."""
        first, last = np.searchsorted(self.firsts, (start, stop - 1), "right") - 1
        heads = [first]
        for block in range(first + 1, last + 1):
            if abs(self._lags[block] - self._lags[heads[-1]]) > _ON_GRID:
                heads.append(block)
        edges = [start, *self.firsts[heads[1:]], stop]
        return [
            (self._time_us(block, edges[n]), self._time_us(block, edges[n + 1]))
            for n, block in enumerate(heads)
        ]

    def _time_us(self, block: int, sample: int) -> int:
        return int(self.stamps_us[block]) + round(
            1e6 * (sample - self.firsts[block]) / self.rate_hz
        )


def open_source(path: Path, expected: Expected, notes: Notes) -> Source:
    reader = _open(path)
    infos = _scaled_channels(reader, path, notes)
    rates_hz = [info["sampling_frequency"] for info in infos.values()]
    kept = at_contacts_rate(list(infos), rates_hz, expected, notes)
    names, rate_hz = [list(infos)[index] for index in kept], rates_hz[kept[0]]
    fullest = max(names, key=lambda name: infos[name]["number_of_samples"])
    blocks = _Blocks(reader.toc(fullest), rate_hz)
    n_samples, gaps = int(blocks.counts.sum()), blocks.gaps()
    late_s = (infos[fullest]["start_time"] - min(infos[name]["start_time"] for name in names)) / 1e6
    if late_s * rate_hz >= 1:
        gaps.insert(0, Gap(0.0, late_s))
    if abs(blocks.drift) * n_samples >= 1:
        notes.inferred(
            f"The time stamps of {path.name} drift by {1e6 * blocks.drift:.0f} ppm from its "
            "sampling rate. Onsets are taken to count samples."
        )

    def decode(start: int, stop: int) -> Samples:
        try:
            windows_us = blocks.windows_us(start, stop)
            parts = [reader.read(names, *window, dtype="float32") for window in windows_us]
        except mef3io.MefError as error:
            cause = type(error).__name__  # Its message may hold the recording's date.
            raise BadDataError(
                f"{path.name} is damaged near {start / rate_hz:g} s ({cause})."
            ) from None
        return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=1)

    # Decoding is slow, and goes by whole blocks.
    decoded = Decoded(decode, (len(names), n_samples), int(blocks.counts.max()), expected.store)
    units = [str(infos[name]["units_description"]) for name in names]
    return Source(
        names,
        units,
        rate_hz,
        n_samples,
        decoded.read,
        reader.close,
        gaps=gaps,
        expect=decoded.expect,
    )


def _open(path: Path) -> mef3io.Reader:
    files = list(path.glob("*.timd/*.segd/*"))
    if not files:
        raise MissingInputError(f"{path.name} holds no channels. Has its data been downloaded?")
    for file in files:
        require_file(file)
    try:
        return mef3io.Reader(str(path), n_threads=1, warn_declarations=False)
    except mef3io.PasswordError as error:
        raise BadDataError(f"{path.name} is encrypted. Export it without a password.") from error


def _scaled_channels(reader: mef3io.Reader, path: Path, notes: Notes) -> dict[str, dict[str, Any]]:
    """With a conversion factor of 0, mef3io gives the amplifier's counts."""
    unscaled = [
        name
        for name in reader.channels
        if any(segment["units_conversion_factor"] == 0 for segment in reader.segments(name))
    ]
    if len(unscaled) == len(reader.channels):
        raise BadDataError(
            f"{path.name} has a conversion factor of 0, so its counts cannot be made microvolts. "
            "Export it with units_conversion_factor set."
        )
    if unscaled:
        notes.skipped(f"Left out, as their conversion factor is 0: {some(unscaled)}.")
    return {name: reader.info(name) for name in reader.channels if name not in unscaled}
