"""The ``[gamma]`` section."""

from pydantic import Field

from bidsapp.core.parameters import Parameters


class GammaParameters(Parameters):
    low_hz: float = Field(70.0, ge=30, le=120, description="Lower edge of the band.")
    high_hz: float = Field(170.0, gt=120, le=250, description="Upper edge of the band.")
    splice_ms: float = Field(5.0, ge=0, le=30, description="The splice reaches at least this far.")
    subtract_mean: bool = Field(
        True, description="Subtract the mean trial before the envelope. detected always does."
    )
    start_ms: float = Field(10.0, ge=0, le=50, description="Start of the first bin.")
    bin_ms: float = Field(15.0, ge=5, le=25, description="Length of a bin.")
    n_bins: int = Field(6, ge=2, le=10, description="Bins in the response window.")
    n_permutations: int = Field(1000, ge=100, le=10_000, description="Shifted copies for the null.")
    alpha: float = Field(0.05, gt=0, lt=1, description="The level after Bonferroni correction.")
    onset_alpha: float = Field(0.001, gt=0, lt=0.5, description="The baseline level of the onset.")
    min_trials: int = Field(8, ge=3, description="Fewer trials give no number.")
    false_discovery_rate: float = Field(
        0.05, gt=0, lt=1, description="The level of detected, within a block and montage."
    )
