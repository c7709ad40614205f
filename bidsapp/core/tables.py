"""Tables that carry the meaning of their columns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Column:
    """What a column holds.

    Parameters
    ----------
    description : str
        One sentence, for the table's sidecar and the reports.
    units : str, optional
        Such as ``"ms"`` or ``"uV"``.
    kind : "number", "integer", "boolean" or "text"
        How it is written and read back. The group level takes the medians of numbers.
    """

    description: str
    units: str | None = None
    kind: Literal["number", "integer", "boolean", "text"] = "number"


@dataclass(frozen=True, eq=False)
class Table:
    """A table to write. `columns` defines those that `derivatives.columns` does not."""

    frame: "pd.DataFrame"
    description: str
    columns: Mapping[str, Column] = field(default_factory=dict)
