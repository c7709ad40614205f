"""Changes of power in three ranges of distance, with the subject as the unit."""

import pandas as pd

from bidsapp.core.tables import Column, Table
from bidsapp.methods.statistics.inference import difference_columns, mean_difference, with_interval

_EDGES_MM, RANGES = (0, 20, 50, float("inf")), ("under 20 mm", "20 to 50 mm", "from 50 mm")
_COLUMNS = {
    "band": Column("The column of the responses.", kind="text"),
    "range": Column("The distances from the site, or all.", kind="text"),
    "n": Column("Responses behind the row, whatever their verdict.", kind="integer"),
    **difference_columns("Mean over subjects of each one's mean change of power.", "dB"),
}


def by_range(responses: pd.DataFrame, columns: list[str], about: str) -> Table:
    ranges = pd.cut(responses.distance_mm, _EDGES_MM, right=False, labels=RANGES).astype("str")
    rows = pd.concat([responses.assign(range="all"), responses.assign(range=ranges)])
    keys = ["montage", "band", "range"]
    long = rows.melt(["subject", "montage", "range"], columns, "band").dropna()
    tests = mean_difference(long.groupby([*keys, "subject"]).value.mean(), keys)
    frame = long.groupby(keys, sort=False).value.agg(n="count").join(tests).reset_index()
    return Table(frame, about, _COLUMNS)


def on_first_montage(rows: pd.DataFrame) -> pd.DataFrame:
    return rows[rows.montage.isin(rows.montage[:1])]


def largest_change(rows: pd.DataFrame) -> str:
    """A sentence on one montage's rows."""
    overall = rows[rows["range"] == "all"]
    row = overall.loc[overall.difference.abs().idxmax()]
    change = with_interval(row.difference, row.difference_low, row.difference_high, "dB")
    name = row.band.removesuffix("_db").replace("_", " ")
    return f"Of {len(overall)} mean changes over all channels, the largest is in {name}: {change}."
