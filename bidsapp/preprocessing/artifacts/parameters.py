"""The ``[artifact]`` section."""

from typing import Literal

from pydantic import Field

from bidsapp.core.parameters import Parameters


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
        40.0,
        ge=0,
        le=50,
        description="A channel whose artifact lasts longer than this beyond the pulse is left out.",
    )
    remove_tails: bool = Field(True, description="Subtract the slow tail that follows a pulse.")
    saturation_ms: float = Field(
        5.0, gt=0, description="A trial at its channel's extreme value this long is saturated."
    )
