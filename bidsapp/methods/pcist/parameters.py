"""The ``[pcist]`` section. The defaults are those of the index's authors for depth electrodes."""

from pydantic import Field

from bidsapp.core.parameters import Parameters


class PcistParameters(Parameters):
    baseline_start_ms: float = Field(-250.0, ge=-950, le=-150, description="Start of the baseline.")
    baseline_stop_ms: float = Field(-50.0, ge=-120, le=-5, description="End of the baseline.")
    start_ms: float = Field(10.0, ge=0, le=50, description="Start of the response.")
    stop_ms: float = Field(600.0, ge=200, le=1200, description="End of the response.")
    variance_percent: float = Field(99.0, gt=0, le=100, description="What the components hold.")
    min_snr: float = Field(1.1, ge=0, description="A component's RMS over its baseline's.")
    baseline_weight: float = Field(1.2, ge=0, description="Of the baseline's transitions: k.")
    n_levels: int = Field(100, ge=2, le=1000, description="Distances that are tried.")
    subtract_baseline: bool = Field(
        True, description="Subtract each channel's mean before the pulse."
    )
    remove_mains: bool = Field(True, description="Subtract the mains from the average.")
