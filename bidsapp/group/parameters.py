"""The ``[group]`` section."""

from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field, field_validator

from bidsapp.core.parameters import Parameters

Matched = Literal["current_ma", "pulse_width_ms", "polarity", "frequency_hz", "waveform"]


class GroupParameters(Parameters):
    min_values: int = Field(
        5, ge=1, description="A probability or a median needs at least this many values."
    )
    min_effect_trains: int = Field(
        5, ge=1, description="An effect is mapped from this many trains."
    )
    min_effect_subjects: int = Field(2, ge=1, description="They must come from this many subjects.")
    long_range_mm: float = Field(30.0, gt=0, description="Responses from here on are long-range.")
    effects: dict[str, Annotated[tuple[str, ...], Field(min_length=1, max_length=3)]] = Field(
        {}, description="More clinical terms, each with its classes from level 1 down."
    )
    distance_bin_mm: float = Field(10.0, ge=1, description="Width of the bins of distance.")
    n_bootstrap: int = Field(
        1000, ge=100, le=20_000, description="Accepted, and without effect: nothing is resampled."
    )
    drawn_verdict: Literal["detected", "significant"] = Field(
        "detected", description="What the papers' figures rest on. No table depends on it."
    )
    contrast: tuple[str, ...] = Field((), description="--contrast")
    contrast_match: tuple[Matched, ...] = Field(
        ("current_ma", "pulse_width_ms", "polarity"),
        description="What two blocks must share to be contrasted, beside site and channel. "
        "frequency_hz and waveform can be added.",
    )
    trend: tuple[str, ...] = Field((), description="--trend")
    stratify_by: tuple[str, ...] = Field((), description="--stratify-by")
    strata_edges: dict[str, Annotated[tuple[float, ...], Field(min_length=1)]] = Field(
        {}, description="Where to cut a numeric column, as in age = [12, 18]. Default: tertiles."
    )
    exclude_seizure_onset: bool = Field(False, description="--exclude-seizure-onset")
    pool: tuple[Path, ...] = Field((), description="--pool")
    patient_column: str = Field(
        "patient",
        description="The column of participants.tsv whose equal values mark one patient.",
    )
    allow_mixed_parameters: bool = Field(
        False, description="Pool results whose methods or montages had different settings."
    )
    reviews: tuple[Path, ...] = Field((), description="--reviews")
    tractogram: Path | None = Field(None, description="--tractogram")
    fibre_distance_mm: float = Field(
        10.0, gt=0, description="A fibre counts if it passes this near both site and channel."
    )
    reference_matrix: Path | None = Field(None, description="--reference-matrix")
    reference_labels: Path | None = Field(
        None, description="The reference's parcels, one to a line. Default: the list beside it."
    )
    reference_measure: str | None = Field(
        None, description="The column that the reference holds. Default: from its file name."
    )

    @field_validator("contrast")
    @classmethod
    def _column_and_two_values(cls, words: tuple[str, ...]) -> tuple[str, ...]:
        if words and (len(words) != 3 or words[1] == words[2]):
            raise ValueError("a contrast is a column and two different values of it")
        return words
