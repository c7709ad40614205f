"""The ``[inputs]`` section: how a dataset's columns are to be read."""

import re
from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from bidsapp.core.parameters import Parameters


def _compiles(pattern: str) -> str:
    try:
        re.compile(pattern)
    except re.error as error:
        raise ValueError(f"not a regular expression: {error}") from error
    return pattern


Pattern = Annotated[str, AfterValidator(_compiles)]


class QuantityMapping(Parameters):
    column: str | None = Field(None, description="The events column that holds it.")
    pattern: Pattern | None = Field(
        None, description="A regular expression whose group holds it, there or in the site's text."
    )
    unit: str | None = Field(None, description="The unit of numbers that come without one.")
    value: str | None = Field(None, description="With its unit, for rows that give none.")


class InputParameters(Parameters):
    select_column: str | None = Field(
        None, description="The events column that marks stimulation rows."
    )
    select_pattern: Pattern = Field(
        ".+", description="A regular expression that this column matches, whole, on such rows."
    )
    site_columns: tuple[str, ...] = Field(
        (), max_length=2, description="The column with the site, or the two with its contacts."
    )
    site_pattern: Pattern | None = Field(
        None, description="A regular expression whose one or two groups are the contacts there."
    )
    site: str | None = Field(None, description="The site of rows that name none, such as A1-A2.")
    sites: dict[str, str] = Field(
        default_factory=dict, description="The site that each text of that column stands for."
    )
    kind: Literal["pulse", "train", "block"] | None = Field(
        None, description="What a stimulation row stands for. Inferred if not given."
    )
    time_base: Literal["auto", "onset", "sample"] = Field(
        "auto", description="Which column times the rows where onset and sample disagree."
    )
    onsets_count_gaps: bool | None = Field(
        None, description="Whether onsets count the gaps in a recording. Inferred if not given."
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
    condition_columns: tuple[str, ...] = Field(
        (),
        description="Columns of events.tsv whose values are never mixed in a block. --contrast "
        "adds its own.",
    )
    effect_column: str | None = Field(
        None, description="The events column with clinical effects. Inferred if not given."
    )
    effect_pattern: Pattern | None = Field(
        None,
        description="A regular expression whose group holds them, there or in the site's text.",
    )
    effect_flag_prefix: str = Field(
        "sym_", min_length=1, description="Events columns that start so each flag one effect."
    )
    habitual_column: str | None = Field(
        None, description="The events column that flags habitual symptoms. Default: habitual."
    )
    phrases: dict[str, str] = Field(
        default_factory=dict, description="The meanings of notes, beside those in phrases.tsv."
    )
    width_is_per_phase: bool | None = Field(
        None, description="Whether a pulse width is one phase's. Charge densities need it."
    )
    space: str | None = Field(
        None, description="The space of an electrodes table that declares none, such as MNI305."
    )
    label_column: str | None = Field(
        None, description="The electrodes column with parcel names. Inferred if not given."
    )
    spike_rate_column: str | None = Field(
        None,
        description="The electrodes or channels column with spike rates. Inferred if not given.",
    )
