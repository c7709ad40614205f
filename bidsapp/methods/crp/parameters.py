"""The ``[crp]`` section."""

from pydantic import Field

from bidsapp.core.parameters import Parameters


class CrpParameters(Parameters):
    start_ms: float = Field(15.0, ge=0, description="Start of the response window.")
    stop_ms: float = Field(1000.0, ge=50, le=1200, description="Its end, or the next pulse.")
    baseline_start_ms: float = Field(-500.0, ge=-1000, description="Start of the baseline.")
    baseline_stop_ms: float = Field(-50.0, le=0, description="End of the baseline.")
    alpha: float = Field(0.05, gt=0, lt=1, description="The level of the published t-test.")
    false_discovery_rate: float = Field(
        0.05, gt=0, lt=1, description="The level of detected, within a block and montage."
    )
    basis_profile_curves: bool = Field(
        False, description="Also cluster the sites by the shape of response at each channel."
    )
