"""The ``[anatomy]`` section."""

from pathlib import Path
from typing import Literal

from pydantic import Field

from bidsapp.core.parameters import Parameters


class AnatomyParameters(Parameters):
    atlases: tuple[str, ...] = Field((), description="--atlas")
    radius_mm: float = Field(
        3.0, ge=0, le=20, description="A place takes the most frequent label within this distance."
    )
    surface_distance_mm: float = Field(
        6.0, gt=0, le=30, description="A depth contact takes the nearest pial vertex this near."
    )
    subdural_distance_mm: float = Field(
        15.0, gt=0, le=30, description="How far from a subdural contact the cortex is looked for."
    )
    deep_white_mm: float = Field(
        5.0, gt=0, le=20, description="White matter with no cortex this near is deep."
    )
    own_labels_first: bool = Field(
        True, description="A built-in atlas yields to the subject's own labels in that atlas."
    )
    fs_subjects_dir: Path | None = Field(None, description="--fs-subjects-dir")
    fs_coordinates: Literal["auto", "scanner", "surface"] = Field(
        "auto",
        description="Which RAS of the FreeSurfer subject native coordinates are in. With auto, "
        "their declared space says, or else their fit to the brain.",
    )
    transform: Path | None = Field(None, description="--transform")
    register_t1w: bool = Field(
        True, description="Register the T1w where nothing else places native coordinates."
    )
    t1w: Path | None = Field(
        None, description="The image that they are in, with {subject}. Found if not given."
    )
