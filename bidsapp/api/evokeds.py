"""Stored averages as ``mne.Evoked``."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bidsapp.anatomy.columns import MNI, OWN
from bidsapp.api.options import as_texts
from bidsapp.core.arrays import Floats
from bidsapp.core.errors import UsageError
from bidsapp.derivatives.waveforms import BlockAverage, on_grid

if TYPE_CHECKING:
    import mne

_VOLTS_PER_MICROVOLT = 1e-6


def as_evoked(
    average: BlockAverage, locations: pd.DataFrame, prefix: str = ""
) -> "mne.Evoked | None":
    """Without the excluded channels; None if that leaves none. Blanked samples become zero."""
    import mne

    rate_hz = average.waveforms.sampling_rate_hz
    first, mean_uv = on_grid(average.waveforms, rate_hz)
    kept = np.isfinite(mean_uv).any(axis=1)
    if not kept.any():
        return None
    names = [name for name, is_kept in zip(average.channel_names, kept, strict=True) if is_kept]
    info = as_info(names, rate_hz, locations)
    data_v = np.nan_to_num(mean_uv[kept]) * _VOLTS_PER_MICROVOLT
    comment = f"{prefix}block-{average.block} {average.stim_site}"
    nave = max(int(average.n_trials), 1)
    return mne.EvokedArray(data_v, info, first / rate_hz, comment, nave, verbose="error")


def as_info(names: Sequence[str], rate_hz: float, locations: pd.DataFrame) -> "mne.Info":
    import mne

    places = locations.set_index("name").reindex(names)
    types = ["ecog" if subdural else "seeg" for subdural in places.subdural.eq(True)]
    info = mne.create_info(list(names), rate_hz, types)
    on_template = places[MNI].notna().any(axis=None)
    _place(info, places[MNI if on_template else OWN].to_numpy(float) / 1000)
    return info


def on_same_channels(
    evokeds: "list[mne.Evoked]", channels: str | Sequence[str]
) -> "list[mne.Evoked]":
    """On the channels named, or on those that all have, and over the times that all have."""
    if channels == "shared":
        names = [n for n in evokeds[0].ch_names if all(n in e.ch_names for e in evokeds)]
    else:
        names = as_texts(channels)
    having = [evoked for evoked in evokeds if set(names) <= set(evoked.ch_names)]
    if not (names and having):
        lacking = f"has {', '.join(names)}" if names else "shares a channel with all the others"
        raise UsageError(f"No block that was chosen {lacking}.")
    span_s = max(e.times[0] for e in having), min(e.times[-1] for e in having)
    return [evoked.pick(names).crop(*span_s, verbose="error") for evoked in having]


def _place(info: "mne.Info", positions_m: Floats) -> None:
    """MNE plots in its head frame, so the positions are put there as they are."""
    import mne

    placed = {
        name: position_m
        for name, position_m in zip(info.ch_names, positions_m, strict=True)
        if np.isfinite(position_m).all()
    }
    if placed:
        montage = mne.channels.make_dig_montage(placed, coord_frame="head")
        info.set_montage(montage, on_missing="ignore", verbose="error")
