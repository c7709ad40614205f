"""Measure the stimulation artifact, and remove it."""

from dataclasses import replace
from typing import Literal

import numpy as np
from pydantic import Field

from bidsapp.core.notes import Notes
from bidsapp.core.parameters import Parameters
from bidsapp.core.signals import Trials
from bidsapp.preprocessing.artifacts.extent import measure_extent
from bidsapp.preprocessing.artifacts.fill import interpolate, splice
from bidsapp.preprocessing.artifacts.rc_model import subtract_rc_model

_ASSUMED_WIDTH_MS = 1.0


class ArtifactParameters(Parameters):
    method: Literal["interpolate", "splice", "rc", "none"] = Field(
        "interpolate", description="How the artifact is removed."
    )
    start_ms: float | None = Field(
        None, ge=-50, le=0, description="Start of the stretch to repair. Measured if not given."
    )
    stop_ms: float | None = Field(
        None, ge=0, le=100, description="End of the stretch to repair. Measured if not given."
    )
    max_ringing_ms: float = Field(
        6.0, ge=0, le=50, description="How far beyond the pulse a measured artifact may reach."
    )
    saturation_ms: float = Field(
        5.0, gt=0, description="A trial at its channel's extreme value this long is saturated."
    )


def clean_trials(
    trials: Trials,
    pulse_width_ms: float | None,
    waveform: str | None,
    parameters: ArtifactParameters,
    notes: Notes,
    other_onsets: list[tuple[int, int]] | None = None,
) -> Trials:
    """Remove the artifacts from ``trials.data_uv`` in place, and record their extent.

    `other_onsets` are the trial and sample of each neighbouring pulse inside a window.
    """
    rate_hz, onset = trials.sampling_rate_hz, trials.onset_index
    if pulse_width_ms is None:
        notes.inferred(f"No pulse width is given; artifact removal assumes {_ASSUMED_WIDTH_MS} ms.")
    width_s = (pulse_width_ms or _ASSUMED_WIDTH_MS) / 1000
    first, last = measure_extent(trials, width_s, parameters.max_ringing_ms / 1000)
    if parameters.start_ms is not None:
        first = round(parameters.start_ms * rate_hz / 1000)
    if parameters.stop_ms is not None:
        last = round(parameters.stop_ms * rate_hz / 1000)
    start, stop = onset + first, onset + last + 1
    fill = splice if parameters.method == "splice" else interpolate
    if parameters.method == "rc":
        subtract_rc_model(trials.data_uv, start, stop, onset, rate_hz, width_s, waveform)
    elif parameters.method != "none":
        fill(trials.data_uv, start, stop)
    if parameters.method != "none":
        for trial, other in other_onsets or ():
            # A neighbour's onset has not been refined, so its repair is a little wider.
            around = np.clip([other + first - 2, other + last + 3], 0, trials.data_uv.shape[-1])
            interpolate(trials.data_uv[trial], *around)
    return replace(trials, artifact_s=(first / rate_hz, last / rate_hz))
