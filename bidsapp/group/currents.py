"""How each site's response on each channel grows with the current. Our own."""

import numpy as np
import pandas as pd

from bidsapp.core.errors import NotApplicableError
from bidsapp.core.tables import Column, Table
from bidsapp.group.cohort import Cohort

_SETTING = ["subject", "condition", "stim_site", "frequency_hz", "pulse_width_ms", "waveform"]
_CURVE = ["series", "channel"]
_COLUMNS = {
    "subject": Column("Participant label.", kind="text"),
    "condition": Column("The session and task, and any other condition asked for.", kind="text"),
    "n": Column("Blocks at this current.", kind="integer"),
    "probability": Column("The share of them that is significant."),
    "probability_detected": Column("The share that is detected."),
    "n_currents": Column("Currents that were tried.", kind="integer"),
    "lowest_ma": Column("The lowest of them.", "mA"),
    "highest_ma": Column("The highest.", "mA"),
    "threshold_ma": Column(
        "The lowest from which on all are detected, in half of their blocks or more. Where it is "
        "lowest_ma, the true threshold may be lower.",
        "mA",
    ),
    "half_largest_ma": Column(
        "Where the size reaches half of the largest seen, by a line between two currents; n/a "
        "without a threshold, or if the lowest current already gives more.",
        "mA",
    ),
}


def current_tables(
    cohort: Cohort, conditions: pd.Series, sizes: dict[str, Column], measures: list[str]
) -> dict[str, Table]:
    """`sizes` are features that responses have whatever their verdict. The first is summed up."""
    responses = cohort.responses
    blocks = cohort.blocks.assign(condition=conditions).iloc[np.unique(responses.rows.block)]
    blocks = blocks.dropna(subset="current_ma")
    series = blocks.groupby(_SETTING, dropna=False).current_ma
    blocks = blocks.assign(series=series.ngroup())[series.transform("nunique") > 1]
    chosen = np.flatnonzero(np.isin(responses.rows.block, blocks.index))
    rows = blocks.loc[responses.rows.block.to_numpy()[chosen], ["series", "current_ma"]].assign(
        channel=cohort.at("channel", cohort.places.identity)[chosen],
        **{name: responses.values(name)[chosen] for name in measures},
        **{name: responses.rows[name].to_numpy()[chosen] for name in sizes},
    )
    rows = rows[rows.groupby(_CURVE).current_ma.transform("nunique") > 1]
    if rows.empty:
        raise NotApplicableError("no site was stimulated at several currents in one condition")
    grouped = rows.groupby([*_CURVE, "current_ma"])
    points = grouped.mean()
    points.insert(0, "n", grouped.size())
    points = points.reset_index("current_ma")
    summary = _summary(points, size := next(iter(sizes), None))
    columns = _COLUMNS | {
        name: Column(f"Mean {name} of the detected blocks.", responses.medians[name].column.units)
        for name in measures
        if name in responses.medians
    }
    columns |= {name: Column(f"Mean {name} of all blocks.", of.units) for name, of in sizes.items()}
    if size:
        columns["largest"] = Column(f"The largest {size} at any current.", sizes[size].units)
        columns["slope_per_ma"] = Column(f"Of the least-squares line of {size} on current.")
    settings = blocks.groupby("series")[_SETTING].first()

    def named(frame: pd.DataFrame) -> pd.DataFrame:
        frame = settings.join(frame.reset_index("channel"), how="inner").reset_index(drop=True)
        return frame.assign(channel=cohort.places.name.to_numpy()[frame.channel])

    return {
        "currentcurves": Table(named(points), "Each site and channel, at each current.", columns),
        "currentthresholds": Table(named(summary), "A summary of each current curve.", columns),
    }


def _summary(points: pd.DataFrame, size: str | None) -> pd.DataFrame:
    """`points` are in order of current within each curve."""
    current_ma = points.current_ma
    frame = current_ma.groupby(_CURVE).agg(n_currents="count", lowest_ma="min", highest_ma="max")
    missed_ma = current_ma.where(points.probability_detected < 0.5, -np.inf)
    holds = (current_ma > missed_ma.groupby(_CURVE).transform("max")) & (
        points.probability_detected >= 0.5
    )
    frame["threshold_ma"] = current_ma.where(holds).groupby(_CURVE).min()
    if size is None:
        return frame
    sizes = points[size].astype(float)
    half = sizes.groupby(_CURVE).transform("max") / 2
    before, before_ma = (values.groupby(_CURVE).shift() for values in (sizes, current_ma))
    crossing_ma = before_ma + (current_ma - before_ma) * (half - before) / (sizes - before)
    is_first = (sizes >= half) & ((sizes >= half).groupby(_CURVE).cumsum() == 1)
    apart_ma = current_ma.where(sizes.notna())
    apart_ma -= apart_ma.groupby(_CURVE).transform("mean")
    return frame.assign(
        half_largest_ma=crossing_ma.where(is_first)
        .groupby(_CURVE)
        .min()
        .where(frame.threshold_ma.notna()),
        largest=sizes.groupby(_CURVE).max(),
        slope_per_ma=(apart_ma * sizes).groupby(_CURVE).sum() / (apart_ma**2).groupby(_CURVE).sum(),
    )
