"""The ``[group]`` section."""

from pathlib import Path
from typing import Annotated

from pydantic import Field

from bidsapp.core.parameters import Parameters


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
    n_bootstrap: int = Field(1000, ge=100, le=20_000, description="Resamples of the subjects.")
    stratify_by: tuple[str, ...] = Field((), description="--stratify-by")
    strata_edges: dict[str, Annotated[tuple[float, ...], Field(min_length=1)]] = Field(
        {}, description="Where to cut a numeric column, as in age = [12, 18]. Default: tertiles."
    )
    exclude_seizure_onset: bool = Field(False, description="--exclude-seizure-onset")
    pool: tuple[Path, ...] = Field((), description="--pool")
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
