"""A section of the group's page: its finding, then its figures, with its tables folded beneath."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import pandas as pd

from bidsapp.methods.interface.method import AnyMethod
from bidsapp.methods.statistics.inference import with_interval
from bidsapp.reports.page import Picture
from bidsapp.reports.words import title_and_units


@dataclass(frozen=True, eq=False)
class Part:
    """`figures` come with their captions. `tables` follow their titles, and are in words."""

    finding: str
    figures: list[tuple[Picture, str]] = field(default_factory=list)
    tables: list[tuple[str, pd.DataFrame]] = field(default_factory=list)


def estimate(row: pd.Series, column: str, method: AnyMethod) -> str:
    """Such as ``N1 latency by 3.9 ms (95% interval 3.4 to 4.4)``, for a row with a ``measure``."""
    title, units = title_and_units(row.measure, method)
    title = title if title[1:2].isupper() or title[1:2].isdigit() else title[:1].lower() + title[1:]
    low, high = row[f"{column}_low"], row[f"{column}_high"]
    value = with_interval(row[column], low, high, units)
    is_biased = pd.notna(flag := row.get("sensitivity_differs")) and flag
    return f"{title.replace(',', '')} by {value}" + ", which noise or trials may bias" * bool(
        is_biased
    )


def listed(phrases: Iterable[str]) -> str:
    *first, last = phrases
    return "; and ".join(filter(None, ["; ".join(first), last]))


def counted(count: float, noun: str) -> str:
    return f"{count:,.0f} {noun}{'s' * bool(count != 1)}"
