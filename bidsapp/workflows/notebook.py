"""Any method on an ``mne.Epochs``, with no BIDS tree."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from bidsapp.core.implant import Channel, Contact, Implant
from bidsapp.core.names import split_number
from bidsapp.core.notes import Notes
from bidsapp.core.signals import Trials
from bidsapp.core.stimulation import Site
from bidsapp.methods.registry import METHODS
from bidsapp.preprocessing.artifacts.removal import clean_trials
from bidsapp.preprocessing.montages import ChannelLayout, SiteMontages
from bidsapp.workflows.config import Config


def analyse_epochs(
    epochs: Any,
    site: tuple[str, str],
    method: str = "ccep",
    montage: str = "bipolar",
    pulse_width_ms: float | None = None,
    config: Config | None = None,
) -> pd.DataFrame:
    """Remove the artifact from one site's pulses, and measure the responses.

    Parameters
    ----------
    epochs
        Unfiltered, referential ``mne.Epochs`` with the pulse at time zero, each holding one pulse.
        Signal earlier than a second before the pulse serves as the calibrated test's null.
    site
        The two stimulated contacts.

    Returns
    -------
    pandas.DataFrame
        One row for each channel, as in the responses table. Notes are raised as warnings.
    """
    if method not in METHODS or METHODS[method].applies_to != "pulse":
        raise ValueError(f"{method!r} is no method for single pulses.")
    config, notes, info = config or Config(), Notes(), epochs.info
    channels, contacts = [], {name: Contact(name, *split_number(name)) for name in site}
    for entry, kind in zip(info["chs"], epochs.get_channel_types(), strict=True):
        if kind in ("seeg", "ecog", "dbs"):
            name, (x, y, z) = entry["ch_name"], 1000 * entry["loc"][:3]
            bad = "marked bad" if name in info["bads"] else None
            channels.append(Channel(name, kind.upper(), (name,), bad))
            contacts[name] = Contact(
                name,
                *split_number(name),
                electrode_type=None if kind == "ecog" else "depth",
                position_mm=(x, y, z) if np.isfinite(x) and (x or y or z) else None,
            )
    layout = ChannelLayout(channels, Implant(contacts), config.montage, notes)
    data_uv = (1e6 * epochs.get_data(list(layout.stored_names))).astype(np.float32)
    valid = np.isfinite(data_uv).all(axis=-1)
    data_uv[~valid] = 0
    onset, n_rest = int(np.abs(epochs.times).argmin()), int((epochs.times < -1).sum())
    no_neighbour_s = np.full(len(data_uv), np.inf)
    trials = Trials(
        data_uv[..., n_rest:],
        info["sfreq"],
        onset - n_rest,
        layout.stored_names,
        valid,
        artifact_s=(0.0, 0.0),
        previous_pulse_s=no_neighbour_s,
        next_pulse_s=no_neighbour_s,
        rest_uv=tuple(data_uv[valid.all(axis=1), :, :n_rest]) if n_rest > info["sfreq"] / 2 else (),
        mains_hz=info["line_freq"],
        min_trials=config.blocks.min_trials,
    )
    trials = clean_trials(trials, pulse_width_ms, None, config.artifact, notes)
    montages = SiteMontages(layout, Site.between(*site), [montage], notes, trials)
    results = METHODS[method].analyse(trials, montages, getattr(config, method), notes)
    for note in notes:
        warnings.warn(note.text, stacklevel=2)
    return results[montage].responses
