"""What is kept of a recorder's file. Its start only places a log, and is never written."""

from dataclasses import dataclass
from datetime import datetime

from bidsapp.inputs.signals.windows import Source


@dataclass(frozen=True, order=True)
class Event:
    """`onset_s` counts stored samples. A trigger has a `code`."""

    onset_s: float
    text: str
    duration_s: float = 0.0
    code: str = "n/a"


@dataclass(frozen=True)
class Export:
    """`start` is the time of the first sample, and `triggers` names channels."""

    source: Source
    events: list[Event]
    start: datetime | None
    triggers: tuple[str, ...] = ()
