"""The ``[delayed]`` section."""

from pydantic import Field

from bidsapp.core.parameters import Parameters


class DelayedParameters(Parameters):
    start_ms: float = Field(100.0, ge=60, le=300, description="Start of the window.")
    stop_ms: float = Field(1000.0, ge=500, le=1000, description="End of the window.")
    threshold: float = Field(
        5.0, ge=3, description="A spike's sharp part exceeds this many deviations of its channel."
    )
    min_trials: int = Field(5, ge=3, description="Fewer trials give no verdict.")
    alpha: float = Field(0.05, gt=0, lt=1, description="The level of significant.")
    false_discovery_rate: float = Field(
        0.05, gt=0, lt=1, description="The level of detected, within a block and montage."
    )
