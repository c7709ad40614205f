"""The ``[inputs]`` section: how a dataset's columns are to be read."""

import re
from typing import Literal

from pydantic import Field, field_validator

from bidsapp.core.parameters import Parameters


class QuantityMapping(Parameters):
    column: str | None = Field(None, description="The events column that holds it.")
    unit: str | None = Field(None, description="The unit of numbers that come without one.")
    value: str | None = Field(None, description="With its unit, for rows that give none.")


class InputParameters(Parameters):
    select_column: str | None = Field(
        None, description="The events column that marks stimulation rows."
    )
    select_pattern: str = Field(
        ".+", description="A regular expression that this column matches, whole, on such rows."
    )
    site_columns: tuple[str, ...] = Field(
        (), max_length=2, description="The column with the site, or the two with its contacts."
    )
    site_pattern: str | None = Field(
        None, description="A regular expression whose two groups are the contacts in that column."
    )
    site: str | None = Field(None, description="The site of rows that name none, such as A1-A2.")
    kind: Literal["pulse", "train", "block"] | None = Field(
        None, description="What a stimulation row stands for. Inferred if not given."
    )
    time_base: Literal["auto", "onset", "sample"] = Field(
        "auto", description="Which column times the rows where onset and sample disagree."
    )
    current: QuantityMapping = Field(default_factory=QuantityMapping)
    frequency: QuantityMapping = Field(default_factory=QuantityMapping)
    pulse_width: QuantityMapping = Field(default_factory=QuantityMapping)
    duration: QuantityMapping = Field(default_factory=QuantityMapping)
    train_frequency_hz: float = Field(
        8.0, gt=0, description="Stimulation at this frequency or above is a train."
    )
    duplicate_ms: float = Field(
        20.0, ge=0, description="Single pulses this close are duplicates, or clash."
    )
    exclude_bad_sites: bool = Field(
        False, description="Leave out stimulations of contacts whose channel is marked bad."
    )
    effect_column: str | None = Field(
        None, description="The events column with clinical effects. Inferred if not given."
    )
    effect_flag_prefix: str = Field(
        "sym_", min_length=1, description="Events columns that start so each flag one effect."
    )
    label_column: str | None = Field(
        None, description="The electrodes column with parcel names. Inferred if not given."
    )
    spike_rate_column: str | None = Field(
        None,
        description="The electrodes or channels column with spike rates. Inferred if not given.",
    )

    @field_validator("select_pattern", "site_pattern")
    @classmethod
    def _compiles(cls, pattern: str | None) -> str | None:
        try:
            re.compile(pattern or "")
        except re.error as error:
            raise ValueError(f"not a regular expression: {error}") from error
        return pattern
