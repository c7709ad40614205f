"""Averaged waveforms as FIF files that ``mne.read_evokeds`` opens."""

import html
import struct
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bidsapp.core.errors import BadDataError
from bidsapp.derivatives.atomic import replacing
from bidsapp.derivatives.fif import FifAverage, read_evokeds, write_evokeds
from bidsapp.methods.interface.method import Waveforms

_VOLTS_PER_MICROVOLT = 1e-6


@dataclass(frozen=True, eq=False)
class BlockAverage:
    block: int
    stim_site: str
    n_trials: int
    channel_names: tuple[str, ...]
    waveforms: Waveforms


def write_waveforms(path: Path, averages: Sequence[BlockAverage], subdural: set[str]) -> None:
    """Write one evoked response for each block, with the comment ``block-<number> <site>``."""
    names = list(dict.fromkeys(name for average in averages for name in average.channel_names))
    row = {name: index for index, name in enumerate(names)}
    rate_hz = max(average.waveforms.sampling_rate_hz for average in averages)

    def evoked(average: BlockAverage) -> FifAverage:
        first, mean_uv = on_grid(average.waveforms, rate_hz)
        mean_v = np.full((len(names), mean_uv.shape[1]), np.nan)
        mean_v[[row[name] for name in average.channel_names]] = mean_uv * _VOLTS_PER_MICROVOLT
        return f"block-{average.block} {average.stim_site}", max(average.n_trials, 1), first, mean_v

    with replacing(path) as partial, partial.open("wb") as file:
        write_evokeds(file, names, subdural, rate_hz, map(evoked, averages))


def read_waveforms(path: Path) -> list[BlockAverage]:
    try:
        names, rate_hz, evokeds = read_evokeds(path.read_bytes()) or _read_by_mne(path)
    except (struct.error, ValueError) as error:
        raise BadDataError(f"{path} is damaged. Run again with --overwrite.") from error
    averages = []
    for comment, n_trials, first, data_v in evokeds:
        block, _, site = comment.removeprefix("block-").partition(" ")
        mean_uv = data_v.astype(np.float32) / np.float32(_VOLTS_PER_MICROVOLT)
        waveforms = Waveforms(mean_uv, rate_hz, first / rate_hz)
        averages.append(
            BlockAverage(int(block), html.unescape(site), n_trials, tuple(names), waveforms)
        )
    return averages


def _read_by_mne(path: Path) -> tuple[list[str], float, list[FifAverage]]:
    """The first release let MNE write them."""
    import mne

    evokeds = mne.read_evokeds(path, verbose="error")
    averages = [(evoked.comment, evoked.nave, evoked.first, evoked.data) for evoked in evokeds]
    return evokeds[0].ch_names, evokeds[0].info["sfreq"], averages


def on_grid(waveforms: Waveforms, rate_hz: float) -> tuple[int, NDArray[Any]]:
    """A FIF file has one rate, with a sample at time zero; interpolate what lies elsewhere."""
    mean_uv = np.asarray(waveforms.mean_uv)
    n_times = mean_uv.shape[1]
    times = waveforms.times_s * rate_hz
    grid = np.arange(np.ceil(times[0] - 1e-3), np.floor(times[-1] + 1e-3) + 1)
    if grid.size == n_times and np.allclose(grid, times, rtol=0, atol=1e-3):
        return int(grid[0]), mean_uv
    return int(grid[0]), np.array([np.interp(grid, times, row) for row in mean_uv])
