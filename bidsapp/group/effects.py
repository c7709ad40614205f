"""The networks of clinical effects (Barborica et al. 2022).

Networks take responses to trains on one montage, and thresholds the runs of `mapping.judged_runs`.
Both have a ``subject`` and a unique ``train``.
"""

from functools import partial
from itertools import combinations

import numpy as np
import pandas as pd

from bidsapp.core.notes import Notes, some
from bidsapp.core.stimulation import AFTERDISCHARGE
from bidsapp.core.tables import Column, Table
from bidsapp.group.parameters import GroupParameters
from bidsapp.inputs.effects.classes import effect_classes, in_one_spelling
from bidsapp.inputs.effects.phrases import means_no_effect
from bidsapp.methods.statistics.inference import mean_difference
from bidsapp.methods.statistics.verdicts import for_both_verdicts, with_detected

_CLASS = ["level", "effect"]
_SITE = [*_CLASS, "subject", "stim_site"]
_BIN_MM = 10  # Our choice.
_TESTED = {
    "difference": "difference_mm",
    "p_value": "p_value",
    "difference_low": "difference_low_mm",
    "difference_high": "difference_high_mm",
    "n_subjects": "n_subjects",
}
_PUBLISHED = {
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
    "n_trains": Column("Analysed trains that evoked the effect.", kind="integer"),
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
    "n_sites": Column("Sites in the parcel, of this kind.", kind="integer"),
    "highest_ma": Column("Mean of the highest currents tried at the sites with no effect.", "mA"),
}
_COLUMNS = with_detected(
    _PUBLISHED,
    *("significant", "upper_quartile", "normalised_outdegree", "distance_mm", "n"),
    "share_significant",
) | {
    "response_uv_detected": Column("Mean response_uv, with 0 for what is not detected.", "uV"),
    "difference_mm_detected": Column(
        "Mean distance of detected responses less the other's, within each subject that has both.",
        "mm",
    ),
    "difference_low_mm_detected": Column("Lower end of its 95% interval over the subjects.", "mm"),
    "difference_high_mm_detected": Column("Upper end of that interval.", "mm"),
    "n_subjects_detected": Column("Subjects that have both effects.", kind="integer"),
    "p_value_detected": Column("t-test of that difference, over those subjects."),
}
_OVERALL_COLUMNS = _COLUMNS | {
    "effect": Column("any, or none for the sites at which no stimulation had one.", kind="text")
}


def by_effect(responses: pd.DataFrame, parameters: GroupParameters, notes: Notes) -> pd.DataFrame:
    """Each response once for each class that its train's effects fall in."""
    responses = _without_afterdischarges(responses)
    cells = responses.effect.dropna().unique()
    rows = [(cell, *found) for cell in cells for found in effect_classes(cell, parameters.effects)]
    spelled = in_one_spelling(name for _, level, name in rows if not level)
    rows = [(cell, level, name if level else spelled[name]) for cell, level, name in rows]
    if unknown := set(spelled.values()):
        notes.inferred(
            "These clinical effects belong to no known class, and are kept as typed "
            f"([group.effects] in the settings can assign them): {some(unknown)}."
        )
    classes = pd.DataFrame(rows, columns=["typed", *_CLASS]).drop_duplicates()
    return responses.rename(columns={"effect": "typed"}).merge(classes, on="typed")


def effect_tables(
    responses: pd.DataFrame, classed: pd.DataFrame, parameters: GroupParameters
) -> dict[str, Table]:
    """The networks' tables that need no parcels, by file suffix. `classed` is from `by_effect`."""
    everything = pd.concat([responses.assign(level=-1, effect=""), classed])
    distances = for_both_verdicts(partial(_by_distance, everything)).reset_index()
    distances[_CLASS] = distances[_CLASS].mask(distances.level < 0)
    frames = {
        "effects": (
            _counts(classed, parameters).join(for_both_verdicts(partial(_reach, classed))),
            "One row for each class of clinical effect.",
        ),
        "networks": (
            for_both_verdicts(partial(_networks, classed), shared=["response_uv"]),
            "Each subject's connectivity matrix for each effect, a cell to a row.",
        ),
        "distances": (
            distances.set_index([*_CLASS, "from_mm"]),
            "Responses by distance; effect n/a is all trains.",
        ),
        "comparisons": (_comparisons(classed), "The reach of effects on one level, in pairs."),
    }
    return {name: Table(f.reset_index(), about, _COLUMNS) for name, (f, about) in frames.items()}


def site_thresholds(classed: pd.DataFrame) -> Table:
    frame = _thresholds(classed, []).reset_index()
    return Table(_frequency_last(frame), "Each site's threshold for each effect.", _COLUMNS)


def threshold_map(classed: pd.DataFrame, parameters: GroupParameters) -> Table:
    """From rows with ``stim_parcel``."""
    sites = _thresholds(_mapped(classed, parameters), ["stim_parcel"]).reset_index()
    by_parcel = sites.dropna(subset="stim_parcel").rename(columns={"stim_parcel": "parcel"})
    grouped = by_parcel.groupby([*_CLASS, "parcel", "frequency_hz"], dropna=False).threshold_ma
    frame = _frequency_last(grouped.agg(threshold_ma="mean", n="count").reset_index())
    return Table(frame, "Mean threshold of a parcel's sites, at each frequency.", _COLUMNS)


def activation_map(classed: pd.DataFrame, parameters: GroupParameters) -> Table:
    """From responses with ``rec_parcel``."""
    frame = for_both_verdicts(
        partial(_activation, _mapped(classed, parameters), _CLASS, parameters)
    )
    return Table(frame.reset_index(), "Mean response in each parcel.", _COLUMNS)


def overall_site_map(runs: pd.DataFrame) -> Table:
    """The sites with any effect at all, and those at which no stimulation had one (Fig. 7)."""
    rows = _any_or_none(runs, runs).dropna(subset="stim_parcel")
    keys = ["effect", "stim_parcel", "frequency_hz"]
    sites = rows.groupby([*keys, "subject", "stim_site"], dropna=False).current_ma.agg(
        ["min", "max"]
    )
    counts = sites.groupby(keys, dropna=False).agg(
        n_sites=("min", "size"), threshold_ma=("min", "mean"), highest_ma=("max", "mean")
    )
    counts = counts.reset_index().rename(columns={"stim_parcel": "parcel"})
    counts.loc[counts.effect == "none", "threshold_ma"] = np.nan
    counts.loc[counts.effect == "any", "highest_ma"] = np.nan
    return Table(_frequency_last(counts), "Sites with an effect, and with none.", _OVERALL_COLUMNS)


def overall_activation_map(
    responses: pd.DataFrame, runs: pd.DataFrame, parameters: GroupParameters
) -> Table:
    rows = _any_or_none(responses, runs)
    frame = for_both_verdicts(partial(_activation, rows, ["effect"], parameters)).reset_index()
    return Table(frame, "Mean responses to sites with an effect, and with none.", _OVERALL_COLUMNS)


def _any_or_none(rows: pd.DataFrame, runs: pd.DataFrame) -> pd.DataFrame:
    """A site that had an effect in any of the `runs` is silent nowhere."""

    def felt(of: pd.DataFrame) -> pd.Series:
        cells = of.effect.unique()
        return of.effect.isin([c for c in cells if not all(map(means_no_effect, c.split(";")))])

    rows, runs = (_without_afterdischarges(of).dropna(subset="effect") for of in (rows, runs))
    sites, eloquent = (
        pd.MultiIndex.from_frame(of[["subject", "stim_site"]]) for of in (rows, runs[felt(runs)])
    )
    is_felt = felt(rows)
    return rows.assign(effect=np.where(is_felt, "any", "none"))[is_felt | ~sites.isin(eloquent)]


def _mapped(classed: pd.DataFrame, parameters: GroupParameters) -> pd.DataFrame:
    counts = _counts(classed, parameters)
    return classed.merge(counts[counts.mapped].reset_index()[_CLASS])


def _frequency_last(frame: pd.DataFrame) -> pd.DataFrame:
    return frame[[*frame.columns.drop("frequency_hz"), "frequency_hz"]]


def _without_afterdischarges(responses: pd.DataFrame) -> pd.DataFrame:
    """What the patient felt then may come from wherever the discharge spread."""
    is_flagged = responses.excluded.astype("str").str.startswith(AFTERDISCHARGE, na=False)
    return responses[~is_flagged.groupby(responses.train.to_numpy()).transform("any").to_numpy()]


def _judged(rows: pd.DataFrame, verdict: str) -> pd.DataFrame:
    """Those that have the verdict, with it as ``significant``."""
    rows = rows.dropna(subset=verdict)
    return rows.assign(significant=rows[verdict].astype(bool))


def _reach(classed: pd.DataFrame, verdict: str) -> pd.DataFrame:
    rows = _judged(classed, verdict)
    degrees = rows.groupby([*_CLASS, "train"]).significant.mean().groupby(_CLASS).mean()
    distances_mm = rows[rows.significant].groupby(_CLASS).distance_mm.mean()
    return degrees.to_frame("normalised_outdegree").assign(distance_mm=distances_mm)


def _networks(classed: pd.DataFrame, verdict: str) -> pd.DataFrame:
    networks = _judged(classed, verdict).groupby([*_SITE, "channel"])
    cells = networks.agg(response_uv=("response_uv", "mean"), significant=("significant", "any"))
    strong_uv = cells.response_uv.where(cells.significant)
    quartile_uv = strong_uv.groupby([*_CLASS, "subject"]).transform("quantile", 0.75)
    return cells.assign(upper_quartile=strong_uv >= quartile_uv)


def _by_distance(rows: pd.DataFrame, verdict: str) -> pd.DataFrame:
    rows = _judged(rows, verdict).eval(f"from_mm = distance_mm // {_BIN_MM} * {_BIN_MM}")
    return rows.groupby([*_CLASS, "from_mm"]).significant.agg(n="count", share_significant="mean")


def _activation(
    rows: pd.DataFrame, keys: list[str], parameters: GroupParameters, verdict: str
) -> pd.DataFrame:
    judged = _judged(rows, verdict).rename(columns={"rec_parcel": "parcel"})
    placed = judged.dropna(subset="distance_mm")
    ranges = np.where(placed.distance_mm < parameters.long_range_mm, "short", "long")
    ranged = pd.concat([judged.assign(range="all"), placed.assign(range=ranges)], ignore_index=True)
    if verdict == "detected":
        # Elsewhere, what lies on the comb may be the artifact.
        ranged["response_uv"] = ranged.response_uv.where(ranged.significant, 0)
    return ranged.groupby([*keys, "range", "parcel"]).agg(
        response_uv=("response_uv", "mean"),
        share_significant=("significant", "mean"),
        n=("significant", "count"),
    )


def _counts(classed: pd.DataFrame, parameters: GroupParameters) -> pd.DataFrame:
    analysed = classed[["train", "subject"]].where(classed.excluded.isna(), axis=0)
    counts = (
        analysed.groupby([classed[key] for key in _CLASS])
        .nunique()
        .add_prefix("n_")
        .add_suffix("s")
    )
    enough = counts.n_trains >= parameters.min_effect_trains
    return counts.assign(mapped=enough & (counts.n_subjects >= parameters.min_effect_subjects))


def _thresholds(classed: pd.DataFrame, more_keys: list[str]) -> pd.DataFrame:
    grouped = classed.groupby([*_SITE, *more_keys, "frequency_hz"], dropna=False)
    return grouped.agg(threshold_ma=("current_ma", "min"))


def _comparisons(classed: pd.DataFrame) -> pd.DataFrame:
    from scipy.stats import ranksums

    def compared(verdict: str) -> pd.DataFrame:
        found = _judged(classed, verdict).query("significant").dropna(subset="distance_mm")
        rows = []
        for level, on_level in found.groupby("level"):
            for (one, near), (other, far) in combinations(on_level.groupby("effect"), 2):
                found_mm = [own.distance_mm for own in (near, far)]
                if verdict == "significant":
                    test = {"p_value": ranksums(*found_mm).pvalue}
                    test["difference"] = found_mm[0].mean() - found_mm[1].mean()
                else:
                    means_mm = [own.groupby("subject").distance_mm.mean() for own in (near, far)]
                    test = mean_difference(means_mm[0] - means_mm[1], lambda _: 0).iloc[0]
                rows.append((level, one, other, *(test.get(name) for name in _TESTED)))
        keys = [*_CLASS, "other_effect"]
        frame = pd.DataFrame(rows, columns=[*keys, *_TESTED.values()]).set_index(keys)
        return frame.astype(float).iloc[:, : 2 if verdict == "significant" else None]

    return for_both_verdicts(compared)
