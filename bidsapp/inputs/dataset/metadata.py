"""What is used of ieeg.json and events.json."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from bidsapp.inputs.tables import column_key, parse_number

_BIPOLAR = re.compile(r"bipolar( montage| reference| derivations?)?\.?", re.IGNORECASE)


@dataclass(frozen=True)
class RecordingMetadata:
    """ieeg.json. `epoch_s` is None for a continuous recording."""

    sampling_rate_hz: float | None = None
    mains_hz: float | None = None
    epoch_s: float | None = None
    stimulation_prose: str = ""
    electrode_groups: str = ""
    stimulated: bool = False
    bipolar: bool = False

    @classmethod
    def from_json(cls, content: Mapping[str, object]) -> "RecordingMetadata":
        epoched = content.get("RecordingType") == "epoched"
        return cls(
            _positive(content.get("SamplingFrequency")),
            _positive(content.get("PowerLineFrequency")),
            _positive(content.get("EpochLength")) if epoched else None,
            str(content.get("ElectricalStimulationParameters", "")),
            str(content.get("iEEGElectrodeGroups", "")),
            str(content.get("ElectricalStimulation")).lower() in ("true", "yes", "1"),
            bool(_BIPOLAR.fullmatch(str(content.get("iEEGReference")))),
        )


@dataclass(frozen=True)
class ColumnDefinition:
    """One entry of a table's JSON sidecar."""

    description: str = ""
    units: str = ""
    delimiter: str = ""

    def items(self, cell: str, usual_delimiters: str) -> list[str]:
        """The items of a cell that holds a list. A declared delimiter is the only one."""
        pattern = re.escape(self.delimiter) or f"[{re.escape(usual_delimiters)}]"
        return [item.strip() for item in re.split(pattern, cell) if item.strip()]


def column_definitions(content: Mapping[str, object]) -> dict[str, ColumnDefinition]:
    """By column, in lower case. Datasets also write keys in any case, and bare descriptions."""
    definitions = {}
    for column, entry in content.items():
        if isinstance(entry, dict):
            fields = {key.lower(): str(value) for key, value in entry.items()}
            definitions[column_key(column)] = ColumnDefinition(
                *(fields.get(key, "") for key in ("description", "units", "delimiter"))
            )
        elif isinstance(entry, str):
            definitions[column_key(column)] = ColumnDefinition(entry)
    return definitions


def _positive(value: object) -> float | None:
    number = parse_number(str(value))
    return number if number and number > 0 else None
