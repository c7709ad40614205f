"""How induced gamma varies with current and distance (Crowther et al. 2019)."""

from functools import partial
from itertools import combinations, pairwise

import numpy as np
import pandas as pd

from bidsapp.core.tables import Column, Table
from bidsapp.methods.interface.pooling import EVERYONE, SUBJECT_COLUMN, with_everyone
from bidsapp.methods.statistics.inference import difference_columns, mean_difference
from bidsapp.methods.statistics.verdicts import for_both_verdicts, on_detected, with_detected

BIN_MM = 15  # The paper's.
# The paper's groups are 4 to 6, 8 to 10 and 15 mA.
_CURRENT_EDGES_MA, _CURRENTS = (-np.inf, 7, 12.5, np.inf), ("low", "medium", "high")
_BLOCK = ["subject", "recording", "block", "montage", "stim_site", "current_ma"]
_MEASURES = {
    "n": Column("Values behind the row.", kind="integer"),
    "cumulative_snr": Column("Sum of snr over the significant channels."),
    "onset_latency_ms": Column("Mean onset of the significant responses.", "ms"),
    "onset_sem_ms": Column("Its standard error, taking responses as independent.", "ms"),
    **difference_columns("Mean over the units of their second value less their first."),
    "n_sites": Column("Sites behind the row.", kind="integer"),
    "p_value_paper": Column("Two-sample t-test over all values, as if they were independent."),
}
COLUMNS = {
    "subject": SUBJECT_COLUMN,
    "from_mm": Column(f"Start of a {BIN_MM} mm bin of distance.", "mm"),
    "first": Column("A group of currents, or a bin's start in mm.", kind="text"),
    "second": Column("The one that it is compared with.", kind="text"),
    **with_detected(_MEASURES, *_MEASURES),
}
_ONSET_COLUMNS = {"subject": SUBJECT_COLUMN, "onset_latency_ms": Column("The onset.", "ms")}
_FITS = {
    "n": _MEASURES["n"],
    "slope_ms_per_mm": Column("Slope of the significant responses' onsets.", "ms/mm"),
    "intercept_ms": Column("The line's onset at no distance.", "ms"),
    "r_squared": Column("The share of the onsets' variance that the line explains."),
    "n_subjects": _MEASURES["n_subjects"],
    "slope_low": Column("Lower end of the slope's 95% interval, over subjects.", "ms/mm"),
    "slope_high": Column("Upper end of that interval.", "ms/mm"),
    "p_value": Column("Two-sided t-test of the subjects' slopes."),
}
_FIT_COLUMNS = {"subject": SUBJECT_COLUMN, **with_detected(_FITS, *_FITS)}


def trend_tables(responses: pd.DataFrame) -> dict[str, Table]:
    """Figures 3, 4 and 6 of Crowther et al. 2019 and their tests, from gamma responses."""
    makers = {
        "currents": (_cumulative, "Cumulative SNR against current."),
        "sitetests": (_site_tests, "Cumulative SNR at a site's highest current, less its lowest."),
        "currenttests": (_current_tests, "Cumulative SNR between groups of currents."),
        "distancetests": (_distance_tests, "Onset latency between neighbouring bins of distance."),
    }
    frames = {
        name: (for_both_verdicts(partial(make, responses)), about)
        for name, (make, about) in makers.items()
    }
    # Each verdict has bins of its own.
    frames["latencies"] = _latencies(responses, "significant"), "Onset latency against distance."
    detected = _latencies(responses, "detected").rename(columns=on_detected)
    frames["detectedlatencies"] = detected, "Onset latency of detected responses against distance."
    tables = {name: Table(f.reset_index(), about, COLUMNS) for name, (f, about) in frames.items()}
    timed = responses.dropna(subset=["onset_latency_ms", "distance_mm"])
    listed = ["subject", "montage", "distance_mm", "onset_latency_ms", "significant", "detected"]
    fits = for_both_verdicts(partial(_onset_fits, responses)).reset_index()
    return tables | {
        "onsets": Table(timed[listed], "Every onset, with its distance.", _ONSET_COLUMNS),
        "onsetfits": Table(fits, "Straight lines of onset against distance.", _FIT_COLUMNS),
    }


def _onset_fits(responses: pd.DataFrame, verdict: str) -> pd.DataFrame:
    """Figure 3's least squares in each subject. The group's are the means of theirs."""
    timed, keys = _timed(responses, verdict), ["subject", "montage"]
    means = timed.groupby(keys)[["distance_mm", "onset_latency_ms"]]
    x, y = (timed[["distance_mm", "onset_latency_ms"]] - means.transform("mean")).T.to_numpy()
    sums = timed[keys].assign(n=1, xx=x * x, xy=x * y, yy=y * y).groupby(keys).sum()
    slope = (sums.xy / sums.xx).where((sums.n > 2) & (sums.xx > 1e-9))
    own = sums[["n"]].assign(
        slope_ms_per_mm=slope,
        intercept_ms=means.mean().onset_latency_ms - slope * means.mean().distance_mm,
        r_squared=slope * sums.xy / sums.yy.where(sums.yy > 1e-9),
    )
    own = own[slope.notna()]
    test = mean_difference(own.slope_ms_per_mm, "montage").drop(columns="difference")
    everyone = own.groupby("montage").mean().assign(n=own.n.groupby("montage").sum())
    everyone = everyone.join(test.rename(columns=lambda name: name.replace("difference", "slope")))
    return pd.concat([pd.concat({EVERYONE: everyone}, names=["subject"]), own.assign(n_subjects=1)])


def _cumulative(responses: pd.DataFrame, verdict: str) -> pd.DataFrame:
    judged = responses.dropna(subset=verdict)
    counted = judged.assign(snr=judged.snr.where(judged[verdict].astype(bool)))
    return counted.groupby(_BLOCK, dropna=False).snr.agg(n="count", cumulative_snr="sum")


def _timed(responses: pd.DataFrame, verdict: str) -> pd.DataFrame:
    found = responses[responses[verdict].fillna(False).astype(bool)]
    timed = found.dropna(subset=["onset_latency_ms", "distance_mm"])
    return timed.assign(from_mm=timed.distance_mm // BIN_MM * BIN_MM)


def _latencies(responses: pd.DataFrame, verdict: str) -> pd.DataFrame:
    bins = with_everyone(_timed(responses, verdict)).groupby(["subject", "montage", "from_mm"])
    return bins.onset_latency_ms.agg(n="count", onset_latency_ms="mean", onset_sem_ms="sem")


def _site_tests(responses: pd.DataFrame, verdict: str) -> pd.DataFrame:
    """Paired over each subject's sites, as in the paper, and then over the subjects."""
    site = ["subject", "montage", "stim_site"]
    sums = _cumulative(responses, verdict).cumulative_snr.groupby([*site, "current_ma"]).mean()
    by_site = sums.groupby(site)
    rises = (by_site.last() - by_site.first())[by_site.size() > 1]
    own = mean_difference(rises, site[:2], "n_sites")
    everyone = mean_difference(own.difference, "montage")
    everyone.insert(0, "n_sites", own.n_sites.groupby("montage").sum())
    return pd.concat([pd.concat({EVERYONE: everyone}, names=["subject"]), own.assign(n_subjects=1)])


def _current_tests(responses: pd.DataFrame, verdict: str) -> pd.DataFrame:
    blocks = _cumulative(responses, verdict).reset_index()
    groups = pd.cut(blocks.current_ma, _CURRENT_EDGES_MA, labels=_CURRENTS).astype("str")
    rows = blocks.assign(group=groups, value=blocks.cumulative_snr)
    return _between_groups(rows, list(combinations(_CURRENTS, 2)))


def _distance_tests(responses: pd.DataFrame, verdict: str) -> pd.DataFrame:
    timed = _timed(responses, verdict)
    rows = timed.assign(group=timed.from_mm.map("{:g}".format), value=timed.onset_latency_ms)
    starts_mm = range(0, int(timed.from_mm.to_numpy().max(initial=0)) + 1, BIN_MM)
    return _between_groups(rows, list(pairwise(map(str, starts_mm))))


def _between_groups(rows: pd.DataFrame, compared: list[tuple[str, str]]) -> pd.DataFrame:
    from scipy.stats import ttest_ind

    keys, results = ["montage", "first", "second"], []
    for montage, own in rows.groupby("montage"):
        for names in compared:
            first, second = (own[own.group == name] for name in names)
            if min(first.value.nunique(), second.value.nunique()) > 1:
                means = [part.groupby("subject").value.mean() for part in (first, second)]
                test = mean_difference(means[1] - means[0], lambda _: 0).iloc[0]
                p_value = ttest_ind(first.value, second.value).pvalue
                results.append((montage, *names, len(first) + len(second), *test, p_value))
    columns = [*keys, "n", *difference_columns(""), "p_value_paper"]
    return pd.DataFrame(results, columns=columns).set_index(keys)
