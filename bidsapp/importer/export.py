"""What is kept of a recorder's file. Of its date, only the time of day, and that is not written."""

from dataclasses import dataclass

from bidsapp.inputs.signals.windows import Source

DAY_S = 86_400


@dataclass(frozen=True, order=True)
class Event:
    """`onset_s` counts stored samples. A trigger has a `code`."""

    onset_s: float
    text: str
    duration_s: float = 0.0
    code: str = "n/a"


@dataclass(frozen=True)
class Export:
    """`start_s` is the time of day of the first sample, and `triggers` names channels."""

    source: Source
    events: list[Event]
    start_s: float | None
    triggers: tuple[str, ...] = ()


def time_of_day_s(hour: int, minute: int, second: float) -> float:
    return 3600 * hour + 60 * minute + second
