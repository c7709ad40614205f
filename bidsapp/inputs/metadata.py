"""What is used of ieeg.json and events.json."""

from collections.abc import Mapping
from dataclasses import dataclass

from bidsapp.inputs.tables import parse_number


@dataclass(frozen=True)
class RecordingMetadata:
    """ieeg.json. `epoch_s` is None for a continuous recording."""

    sampling_rate_hz: float | None = None
    mains_hz: float | None = None
    epoch_s: float | None = None
    stimulation_prose: str = ""
    electrode_groups: str = ""

    @classmethod
    def from_json(cls, content: Mapping[str, object]) -> "RecordingMetadata":
        epoched = content.get("RecordingType") == "epoched"
        return cls(
            _positive(content.get("SamplingFrequency")),
            _positive(content.get("PowerLineFrequency")),
            _positive(content.get("EpochLength")) if epoched else None,
            str(content.get("ElectricalStimulationParameters", "")),
            str(content.get("iEEGElectrodeGroups", "")),
        )


@dataclass(frozen=True)
class ColumnDefinition:
    """One entry of a table's JSON sidecar."""

    description: str = ""
    units: str = ""


def column_definitions(content: Mapping[str, object]) -> dict[str, ColumnDefinition]:
    """By column, in lower case. Datasets also write keys in any case, and bare descriptions."""
    definitions = {}
    for column, entry in content.items():
        if isinstance(entry, dict):
            fields = {key.lower(): str(value) for key, value in entry.items()}
            definitions[column.lower()] = ColumnDefinition(
                fields.get("description", ""), fields.get("units", "")
            )
        elif isinstance(entry, str):
            definitions[column.lower()] = ColumnDefinition(entry)
    return definitions


def _positive(value: object) -> float | None:
    number = parse_number(str(value))
    return number if number and number > 0 else None
