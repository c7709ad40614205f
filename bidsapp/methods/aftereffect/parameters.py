"""The ``[aftereffect]`` section."""

from pydantic import Field

from bidsapp.core.parameters import Parameters


class AftereffectParameters(Parameters):
    window_s: float = Field(0.9, ge=0.5, le=1.5, description="Length of either window.")
    margin_s: float = Field(
        0.1, ge=0.05, le=0.6, description="Between the train and either window."
    )
    alpha: float = Field(0.05, gt=0, lt=1, description="The level of significant, in any band.")
    false_discovery_rate: float = Field(
        0.05, gt=0, lt=1, description="The level of detected, within a set of trains and montage."
    )
