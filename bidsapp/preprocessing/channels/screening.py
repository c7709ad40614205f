"""Screen a recording's channels on a sample of its rest, by the features of `faults`."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bidsapp.core.arrays import Floats, Indices, Map, finite_rows
from bidsapp.core.description import Description
from bidsapp.core.errors import BadDataError
from bidsapp.core.implant import Channel
from bidsapp.core.names import natural_key
from bidsapp.core.notes import Notes, some
from bidsapp.core.signals import Signal
from bidsapp.core.tables import Column, Table
from bidsapp.preprocessing.channels import faults
from bidsapp.preprocessing.channels.classifier import classify
from bidsapp.preprocessing.channels.faults import FEATURE_COLUMNS, BadChannelParameters
from bidsapp.preprocessing.timing.rest import Span

_N_WINDOWS = 11  # Their median is not moved by a few spikes or movements.
_PLAUSIBLE_RMS_UV = (0.5, 5000.0)  # iEEG has tens of microvolts; a wrong unit is 1000 times off.
_COLUMNS = {
    "name": Column("Channel name.", kind="text"),
    "type": Column("Channel type.", kind="text"),
    "units": Column("Unit in which the channel was analysed.", kind="text"),
    "low_cutoff": Column("Not carried over from the source.", "Hz"),
    "high_cutoff": Column("Not carried over from the source.", "Hz"),
    "status": Column("good or bad; n/a for a channel that is not intracranial.", kind="text"),
    "status_description": Column("Why the channel was left out.", kind="text"),
    "marked": Column("The status in the source's channels.tsv.", kind="text"),
    "finding": Column("What screening found wrong, whether or not it was acted on.", kind="text"),
    **FEATURE_COLUMNS,
}


def require_usable_channels(channels: Sequence[Channel]) -> None:
    if any(channel.is_usable for channel in channels):
        return
    if reasons := {channel.bad for channel in channels if channel.contacts and channel.bad}:
        raise BadDataError(f"Every intracranial channel is bad: {some(reasons, most=3)}.")
    if any(channel.marked or channel.type != "MISC" for channel in channels):
        types = some({channel.type for channel in channels})
        raise BadDataError(f"No channel has the type SEEG, ECOG or DBS. Their types are {types}.")
    raise BadDataError(
        "No channel of the signal is listed with the type SEEG, ECOG or DBS. The signal has "
        f"{some(channel.name for channel in channels)}."
    )


def screen_channels(
    signal: Signal,
    description: Description,
    rest: Sequence[Span],
    parameters: BadChannelParameters,
    notes: Notes,
    classifier: dict[str, Any] | None = None,
    each: Map = map,
) -> tuple[Description, Table]:
    """The description with the channels that were found bad marked, and the table that says why."""
    features = _measure(signal, description, rest, notes, each)
    findings = (
        _judge(features, parameters, classifier) if parameters.detect and len(features) else {}
    )
    channels = tuple(
        replace(channel, bad=findings[channel.name])
        if channel.name in findings
        and not channel.bad
        and (parameters.override_good or channel.marked != "good")
        else channel
        for channel in description.channels
    )
    if dropped := [
        f"{c.name} ({c.bad})" for c in channels if c.bad and c.bad == findings.get(c.name)
    ]:
        notes.skipped(f"Channels found bad: {some(dropped)}.")
    if kept := [
        f"{c.name} ({findings[c.name]})" for c in channels if c.name in findings and not c.bad
    ]:
        notes.warning(
            f"These look bad but are marked good, and are kept: {some(kept)}. Mark them bad, or "
            "set override_good under [bad_channels]."
        )
    if not any(channel.is_usable for channel in channels):
        raise BadDataError("Every channel was found bad. Check the signal's unit.")
    frame = pd.DataFrame(
        {
            "name": c.name,
            "type": c.type,
            "units": "uV" if c.contacts else None,
            "status": "bad" if c.bad else "good" if c.contacts else None,
            "status_description": c.bad or (None if c.contacts else "not intracranial"),
            "marked": c.marked,
            "finding": findings.get(c.name),
        }
        for c in channels
    )
    frame = frame.join(features, on="name").reindex(columns=list(_COLUMNS))
    table = Table(frame, "Each channel, whether it was used, and why not.", _COLUMNS)
    return replace(description, channels=channels), table


def _measure(
    signal: Signal, description: Description, rest: Sequence[Span], notes: Notes, each: Map
) -> pd.DataFrame:
    brain = sorted(
        (c for c in description.channels if c.contacts), key=lambda c: natural_key(c.label)
    )
    names = [channel.name for channel in brain]
    places = np.unique(np.linspace(0, len(rest) - 1, min(_N_WINDOWS, len(rest))).astype(int))
    positions_mm = [description.implant.midpoint_mm(channel.contacts) for channel in brain]
    neighbours = faults.nearest_channels(positions_mm)
    measure = partial(_window_features, signal, names, description.mains_hz, neighbours)
    measured = each(measure, [rest[place] for place in places])
    if not (by_window := [features for features in measured if features is not None]):
        notes.skipped(
            "Channels were not screened for faults: the recording has no unstimulated stretch to "
            "judge them on."
        )
        return pd.DataFrame(index=pd.Index([], dtype="str"))
    features = faults.typical_features(by_window)
    typical_uv = features.rms_uv.median()
    if not _PLAUSIBLE_RMS_UV[0] <= typical_uv <= _PLAUSIBLE_RMS_UV[1]:
        notes.warning(f"The median channel's RMS is {typical_uv:.3g} uV: check the signal's unit.")
    return features.set_axis(names)


def _window_features(
    signal: Signal, names: Sequence[str], mains_hz: float | None, neighbours: Indices, span: Span
) -> Floats | None:
    rate_hz = signal.sampling_rate_hz
    window_uv = signal.read(round(span[0] * rate_hz), round(span[1] * rate_hz), names)
    # A channel with no samples becomes flat; a window in which most have none is no evidence.
    if (whole := finite_rows(window_uv)).mean() <= 0.5:
        return None
    window_uv = window_uv if whole.all() else np.nan_to_num(window_uv)
    return faults.window_features(window_uv, rate_hz, mains_hz, neighbours)


def _judge(
    features: pd.DataFrame, parameters: BadChannelParameters, classifier: dict[str, Any] | None
) -> dict[str, str]:
    others: Sequence[str | None]
    if classifier is None:
        others = faults.outliers(features, parameters)
    else:
        verdicts = classify(classifier, features)
        others = ["bad by the classifier" if bad else None for bad in verdicts]
    found = zip(features.index, faults.dead_or_mains(features, parameters), others, strict=True)
    return {name: reason for name, first, second in found if (reason := first or second)}
