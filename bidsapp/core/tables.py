"""Tables that carry the meaning of their columns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Column:
    """What a column holds. `kind` decides how it is read back."""

    description: str
    units: str | None = None
    kind: Literal["number", "integer", "boolean", "text"] = "number"


@dataclass(frozen=True, eq=False)
class Table:
    """A table to write. `columns` defines those that `derivatives.columns` does not."""

    frame: "pd.DataFrame"
    description: str
    columns: Mapping[str, Column] = field(default_factory=dict)
