"""The ``[hfs]`` section."""

from pydantic import Field

from bidsapp.core.parameters import Parameters


class HfsParameters(Parameters):
    n_harmonics: int = Field(5, ge=1, le=20, description="Multiples of the frequency in the comb.")
    band_hz: float = Field(4.0, gt=0, description="Width of each tooth of the comb.")
    margin_s: float = Field(
        0.25, ge=0.1, le=0.5, description="Between the train's onset and either window."
    )
    window_s: float = Field(2.0, ge=1, le=4, description="Length of response and baseline.")
    piece_s: float = Field(0.2, ge=0.05, le=0.5, description="Half-overlapping parts of each.")
    z_threshold: float = Field(3.0, gt=0, description="A significant response has a greater Z.")
    alpha: float = Field(0.05, gt=0, lt=1, description="The level of the rank-sum test.")
    blank_ms: float = Field(
        5.0, gt=1, description="Blanked in the time domain, from 1 ms before each pulse."
    )
    exclude_epileptogenic: bool = Field(
        True, description="Leave out contacts marked as seizure onset or epileptogenic zone."
    )
    false_discovery_rate: float = Field(
        0.05, gt=0, lt=1, description="The level of detected, within a train and montage."
    )
