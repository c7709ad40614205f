"""The ``[anatomy]`` section."""

from pydantic import Field

from bidsapp.core.parameters import Parameters


class AnatomyParameters(Parameters):
    atlases: tuple[str, ...] = Field((), description="--atlas")
    radius_mm: float = Field(
        3.0, ge=0, le=20, description="A place takes the most frequent label within this distance."
    )
