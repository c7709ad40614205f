"""The ``[ccsr]`` section."""

from pydantic import Field

from bidsapp.core.parameters import Parameters


class CcsrParameters(Parameters):
    low_hz: float = Field(4.0, ge=4, le=18, description="Lowest frequency.")
    high_hz: float = Field(60.0, ge=30, le=150, description="Highest frequency.")
    step_hz: float = Field(2.0, ge=1, description="Between wavelets.")
    n_cycles: float = Field(3.0, ge=2, le=7, description="Cycles in each wavelet.")
    start_ms: float = Field(11.0, ge=0, le=30, description="Start of the response window.")
    stop_ms: float = Field(50.0, ge=40, le=200, description="Its end.")
    min_distance_mm: float = Field(10.0, ge=0, description="Contacts nearer the site are left out.")
    n_permutations: int = Field(255, ge=99, le=5000, description="Sign flips of the cluster test.")
    alpha: float = Field(0.05, gt=0, lt=1, description="Step one: the cluster test's level.")
    min_percent: float = Field(80.0, description="Step two: the augmentation to exceed.")
    min_ratio: float = Field(0.6, ge=0, description="Step three: the ratio_to_average to exceed.")
    false_discovery_rate: float = Field(
        0.05, gt=0, lt=1, description="The level of detected, within a block and montage."
    )
