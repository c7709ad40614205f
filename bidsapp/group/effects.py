"""The networks of clinical effects (Barborica et al. 2022).

Every function takes responses to trains on one montage, with ``subject`` and a unique ``train``.
"""

from itertools import combinations

import numpy as np
import pandas as pd

from bidsapp.core.notes import Notes, some
from bidsapp.core.tables import Column, Table
from bidsapp.group.effect_terms import effect_classes
from bidsapp.group.parameters import GroupParameters

_CLASS = ["level", "effect"]
_SITE = [*_CLASS, "subject", "stim_site"]
_BIN_MM = 10
_COLUMNS = {
    "level": Column("1 to 3 from broad to narrow; 0 for a term kept as typed.", kind="integer"),
    "effect": Column("The class of clinical effect.", kind="text"),
    "other_effect": Column("The class that it is compared with.", kind="text"),
    "subject": Column("Participant label, without sub-.", kind="text"),
    "threshold_ma": Column("The lowest current that evoked the effect at the site.", "mA"),
    "response_uv": Column("Mean response_uv over the trains that evoked the effect.", "uV"),
    "significant": Column(
        "Whether any of those trains gave a significant response.", kind="boolean"
    ),
    "upper_quartile": Column("Whether in the top quarter of the significant ones.", kind="boolean"),
    "n_trains": Column("Trains that evoked the effect.", kind="integer"),
    "n_subjects": Column("Subjects that they come from.", kind="integer"),
    "mapped": Column("Whether there are enough of both for maps.", kind="boolean"),
    "normalised_outdegree": Column("Mean over trains of the share of significant channels."),
    "distance_mm": Column("Mean distance of the significant responses.", "mm"),
    "from_mm": Column(f"Start of a {_BIN_MM} mm bin of distance.", "mm"),
    "n": Column("Values behind the row.", kind="integer"),
    "share_significant": Column("The share of responses that is significant."),
    "difference_mm": Column("Mean distance of significant responses, less the other's.", "mm"),
    "p_value": Column("Rank-sum test of those distances, uncorrected, as if independent."),
    "parcel": Column("The parcel.", kind="text"),
    "range": Column("all, short or long: the distances from the site.", kind="text"),
}


def by_effect(responses: pd.DataFrame, parameters: GroupParameters, notes: Notes) -> pd.DataFrame:
    """Each response once for each class that its train's effects fall in."""
    cells = responses.effect.dropna().unique()
    rows = [(cell, *found) for cell in cells for found in effect_classes(cell, parameters.effects)]
    if unknown := {name for _, level, name in rows if not level}:
        notes.inferred(
            f"Effects kept as typed, unless [group.effects] places them: {some(unknown)}."
        )
    classes = pd.DataFrame(rows, columns=["typed", *_CLASS])
    return responses.rename(columns={"effect": "typed"}).merge(classes, on="typed")


def effect_tables(
    responses: pd.DataFrame, classed: pd.DataFrame, parameters: GroupParameters
) -> dict[str, Table]:
    """The tables that need no parcels, by file suffix. `classed` is from `by_effect`."""
    judged = classed.dropna(subset="significant")
    networks = judged.groupby([*_SITE, "channel"]).agg(
        response_uv=("response_uv", "mean"), significant=("significant", "any")
    )
    strong_uv = networks.response_uv.where(networks.significant)
    quartile_uv = strong_uv.groupby([*_CLASS, "subject"]).transform("quantile", 0.75)
    degrees = judged.groupby([*_CLASS, "train"]).significant.mean()
    summary = _counts(classed, parameters).assign(
        normalised_outdegree=degrees.groupby(_CLASS).mean(),
        distance_mm=judged[judged.significant].groupby(_CLASS).distance_mm.mean(),
    )
    everything = responses.dropna(subset="significant").assign(level=pd.NA, effect=None)
    binned = pd.concat([everything, judged]).dropna(subset="distance_mm")
    binned = binned.assign(from_mm=binned.distance_mm // _BIN_MM * _BIN_MM)
    shares = binned.groupby([*_CLASS, "from_mm"], dropna=False).significant.agg(
        n="count", share_significant="mean"
    )
    frames = {
        "effects": (summary, "One row for each class of clinical effect."),
        "sitethresholds": (_thresholds(classed, []), "Each site's threshold for each effect."),
        "networks": (
            networks.assign(upper_quartile=strong_uv >= quartile_uv),
            "Each subject's connectivity matrix for each effect, a cell to a row.",
        ),
        "distances": (shares, "Significant responses by distance; effect n/a is all trains."),
        "comparisons": (_comparisons(judged), "The reach of effects on one level, in pairs."),
    }
    return {name: Table(f.reset_index(), about, _COLUMNS) for name, (f, about) in frames.items()}


def effect_maps(classed: pd.DataFrame, parameters: GroupParameters) -> dict[str, Table]:
    """Threshold and activation maps, from rows with ``stim_parcel`` and ``rec_parcel``."""
    counts = _counts(classed, parameters)
    mapped = classed.merge(counts[counts.mapped].reset_index()[_CLASS])
    sites = _thresholds(mapped, ["stim_parcel"]).rename_axis(index={"stim_parcel": "parcel"})
    thresholds = sites.groupby([*_CLASS, "parcel"]).threshold_ma.agg(threshold_ma="mean", n="count")
    judged = mapped.dropna(subset="significant").rename(columns={"rec_parcel": "parcel"})
    placed = judged.dropna(subset="distance_mm")
    ranges = np.where(placed.distance_mm < parameters.long_range_mm, "short", "long")
    ranged = pd.concat([judged.assign(range="all"), placed.assign(range=ranges)])
    activation = ranged.groupby([*_CLASS, "range", "parcel"]).agg(
        response_uv=("response_uv", "mean"),
        share_significant=("significant", "mean"),
        n=("significant", "count"),
    )
    return {
        "thresholdmap": Table(
            thresholds.reset_index(), "Mean threshold of a parcel's sites.", _COLUMNS
        ),
        "activationmap": Table(activation.reset_index(), "Mean response in each parcel.", _COLUMNS),
    }


def _counts(classed: pd.DataFrame, parameters: GroupParameters) -> pd.DataFrame:
    counts = classed.groupby(_CLASS).agg(
        n_trains=("train", "nunique"), n_subjects=("subject", "nunique")
    )
    enough = counts.n_trains >= parameters.min_effect_trains
    return counts.assign(mapped=enough & (counts.n_subjects >= parameters.min_effect_subjects))


def _thresholds(classed: pd.DataFrame, more_keys: list[str]) -> pd.DataFrame:
    return classed.groupby([*_SITE, *more_keys]).agg(threshold_ma=("current_ma", "min"))


def _comparisons(judged: pd.DataFrame) -> pd.DataFrame:
    from scipy.stats import ranksums

    significant = judged[judged.significant].dropna(subset="distance_mm")
    rows = [
        (level, one, other, near.mean() - far.mean(), ranksums(near, far).pvalue)
        for level, on_level in significant.groupby("level")
        for (one, near), (other, far) in combinations(on_level.groupby("effect").distance_mm, 2)
    ]
    columns = [*_CLASS, "other_effect", "difference_mm", "p_value"]
    return pd.DataFrame(rows, columns=columns).set_index(_CLASS)
