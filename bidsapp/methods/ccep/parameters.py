"""The ``[ccep]`` section."""

from typing import Literal, Self

from pydantic import Field, model_validator

from bidsapp.core.parameters import Parameters


class CcepParameters(Parameters):
    high_pass_hz: float = Field(1.0, ge=0, description="Lower edge of the band; 0 for none.")
    low_pass_hz: float = Field(45.0, gt=0, description="Upper edge of the band.")
    high_pass_order: int = Field(2, ge=1, le=8, description="Of each pass of the high-pass.")
    low_pass_order: int = Field(4, ge=1, le=8, description="Of each pass of the low-pass.")
    energy_ratio: float = Field(
        3.0, gt=1, description="Trials with more than this times the median energy are left out."
    )
    baseline_start_ms: float = Field(-200.0, ge=-1000, description="Start of the baseline.")
    baseline_stop_ms: float = Field(-10.0, le=0, description="End of the baseline.")
    window_ms: float = Field(
        200.0, ge=20, le=1000, description="A response must reach the threshold within this time."
    )
    z_threshold: float = Field(5.0, gt=0, description="The size of z that is significant.")
    bridge_z: float = Field(4.0, ge=0, description="A dip that stays above this z can be bridged.")
    bridge_ms: float = Field(5.0, ge=0, description="Only dips shorter than this are bridged.")
    n1_start_ms: float = Field(
        8.0, ge=0, description="An N1 peaks after this, and after the artifact."
    )
    n1_stop_ms: float = Field(100.0, le=300, description="It peaks before this.")
    n2_start_ms: float = Field(60.0, ge=0, description="An N2 peaks after this, and after the N1.")
    n2_stop_ms: float = Field(400.0, le=1000, description="It peaks before this.")
    peak_sign: Literal["either", "negative", "positive"] = Field(
        "either", description="The sign of N1 and N2. Referential ECoG is usually read as negative."
    )
    n1_least_share: float = Field(
        0.25,
        gt=0,
        le=1,
        description="An N1 is at least this share of the largest wave in its window.",
    )
    false_discovery_rate: float = Field(
        0.05, gt=0, lt=1, description="The level of detected, within a block and montage."
    )

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.high_pass_hz >= self.low_pass_hz:
            raise ValueError("high_pass_hz must be below low_pass_hz")
        if self.baseline_stop_ms - self.baseline_start_ms < 20:
            raise ValueError("the baseline must end at least 20 ms after its start")
        if (
            self.n1_start_ms >= self.n1_stop_ms
            or max(self.n1_stop_ms, self.n2_start_ms) >= self.n2_stop_ms
        ):
            raise ValueError("each peak's window must end after it starts, and N2's after N1's")
        return self
