"""The ``[timefreq]`` section."""

from pydantic import Field

from bidsapp.core.parameters import Parameters


class TimefreqParameters(Parameters):
    least_change_db: float = Field(
        0.5, ge=0, le=6, description="A rise or a fall counts by as much as it exceeds this."
    )
    min_trials: int = Field(5, ge=3, description="Fewer trials give no number.")
    alpha: float = Field(0.05, gt=0, lt=1, description="The level of significant.")
    false_discovery_rate: float = Field(
        0.05, gt=0, lt=1, description="The level of detected, within a block and montage."
    )
