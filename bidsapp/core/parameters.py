"""The base of every section of the configuration."""

from pydantic import BaseModel, ConfigDict


class Parameters(BaseModel):
    """Frozen settings. Field descriptions become the configuration reference."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)
