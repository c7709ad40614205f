"""The base of every section of the configuration."""

from pydantic import BaseModel, ConfigDict, JsonValue

StoredSection = dict[str, JsonValue]
"""A section as a run recorded it. That of an earlier release lacks the keys added since."""
StoredSettings = dict[str, StoredSection]


class Parameters(BaseModel):
    """Frozen settings. Field descriptions become the configuration reference."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)
