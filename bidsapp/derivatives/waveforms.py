"""Averaged waveforms as FIF files that ``mne.read_evokeds`` opens."""

import html
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bidsapp.derivatives.atomic import replacing
from bidsapp.derivatives.fif import FifAverage, write_evokeds
from bidsapp.methods.base import Waveforms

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
    import mne

    averages = []
    for evoked in mne.read_evokeds(path, verbose="error"):
        block, _, site = evoked.comment.removeprefix("block-").partition(" ")
        mean_uv = (evoked.data / _VOLTS_PER_MICROVOLT).astype(np.float32)
        waveforms = Waveforms(mean_uv, evoked.info["sfreq"], evoked.times[0])
        names = tuple(evoked.ch_names)
        averages.append(
            BlockAverage(int(block), html.unescape(site), evoked.nave, names, waveforms)
        )
    return averages


def on_grid(waveforms: Waveforms, rate_hz: float) -> tuple[int, NDArray[Any]]:
    """A FIF file has one rate, with a sample at time zero; interpolate what lies elsewhere."""
    mean_uv = np.asarray(waveforms.mean_uv)
    n_times = mean_uv.shape[1]
    times = waveforms.times_s * rate_hz
    grid = np.arange(np.ceil(times[0] - 1e-3), np.floor(times[-1] + 1e-3) + 1)
    if grid.size == n_times and np.allclose(grid, times, rtol=0, atol=1e-3):
        return int(grid[0]), mean_uv
    return int(grid[0]), np.array([np.interp(grid, times, row) for row in mean_uv])
