"""How responses vary with the montage (Mitsuhashi et al. 2020)."""

from itertools import combinations, product

import numpy as np
import pandas as pd
from scipy import special

from bidsapp.core.tables import Column, Table
from bidsapp.methods.ccsr.shares import share_tables
from bidsapp.methods.interface.pooling import EVERYONE, SUBJECT_COLUMN, with_everyone
from bidsapp.methods.statistics.inference import critical_t, difference_columns, mean_difference

AMPLITUDES = ("ccep_rms_uv", "ccsr_uv")
_MOST_EXACT = 50  # Beyond it SciPy approximates too, and importing it costs a report a second.
_SAME_UV = 1e-3  # Rounding.
# Around the paper's 80% and 0.6, as in its Fig. 6.
_PERCENTS, _RATIOS = range(0, 201, 20), (0.0, 0.3, 0.6, 0.9)
COLUMNS = {
    "subject": SUBJECT_COLUMN,
    "tissue": Column("The recording contact's tissue class; unknown where not given.", kind="text"),
    "measure": Column("The column of the responses that is compared.", kind="text"),
    "other_montage": Column("The montage that it is compared with.", kind="text"),
    "n": Column("Values behind the row.", kind="integer"),
    "ratio": Column("Mean amplitude relative to the ipsilateral average montage."),
    "ratio_low": Column(
        "Lower end of its 95% t interval, over responses; for a group, over subjects."
    ),
    "ratio_high": Column("Upper end of that interval."),
    "min_percent": Column("The augmentation that must be exceeded.", "%"),
    "min_ratio": Column("The ratio to the ipsilateral average that must be exceeded."),
    "share": Column("The share of responses that exceed both, with cluster_p under 0.05."),
    "rho": Column("Spearman correlation over responses; for the group, the mean of subjects'."),
}
_AVERAGE_COLUMNS = {
    **COLUMNS,
    "median_difference_uv": Column("Over responses: the bilateral less the ipsilateral.", "uV"),
    "p_value_paper": Column("Signed-rank test over responses, as if they were independent."),
    **difference_columns("Mean over subjects of each one's median difference.", "uV"),
}
_RANK_STEP = 5
_RANK_COLUMNS = {
    "measure": COLUMNS["measure"],
    "other_montage": COLUMNS["other_montage"],
    "rank_percent": Column("End of a bin of ranks on the bipolar montage; largest first.", "%"),
    "other_rank_percent": Column("The same on the other montage.", "%"),
    "n": COLUMNS["n"],
}


def montage_tables(responses: pd.DataFrame) -> dict[str, Table]:
    """Figures 5, 6 and 7 of Mitsuhashi et al. 2020, from ccsr responses."""
    keys = ["subject", "tissue", "recording", "block", "channel"]
    long = responses.melt([*keys, "montage"], list(AMPLITUDES), "measure")
    wide = long.pivot(index=[*keys, "measure"], columns="montage", values="value")
    relative = wide.div(wide.get("ipsilateral", np.nan), axis=0).stack().dropna().rename("ratio")
    ratios = with_everyone(relative.reset_index()).groupby(
        ["subject", "measure", "montage", "tissue"]
    )
    summary = ratios.ratio.agg(n="count", ratio="mean")
    margin = ratios.ratio.sem() * critical_t(summary.n - 1)
    # The group's responses are no more independent than its subjects.
    keys = ["measure", "montage", "tissue"]
    excess = relative - relative.groupby(keys).transform("mean")
    pulls = excess.groupby([*keys, "subject"]).sum()
    weights = relative.groupby([*keys, "subject"]).count()
    jackknifed = pulls / (weights.groupby(keys).transform("sum") - weights)
    n = weights.groupby(keys).count()
    spread = jackknifed.groupby(keys).std(ddof=0) * np.sqrt(n - 1) * critical_t(n - 1)
    margin.update(pd.concat({EVERYONE: spread}, names=["subject"]))
    summary = summary.assign(ratio_low=summary.ratio - margin, ratio_high=summary.ratio + margin)

    judged = with_everyone(responses.dropna(subset="significant"))
    sweep = [
        (*group, percent, ratio, len(rows), ((p < 0.05) & (rise > percent) & (kept > ratio)).mean())
        for group, rows in judged.groupby(["subject", "montage", "tissue"])
        for p, rise, kept in [
            rows[["cluster_p", "ccsr_percent", "ratio_to_average"]].to_numpy(float).T
        ]
        for percent, ratio in product(_PERCENTS, _RATIOS)
    ]
    pairs = ["measure", "montage", "other_montage"]
    correlations = pd.DataFrame(
        [
            (*group, one, other, len(both), both.corr("spearman").iloc[0, 1])
            for group, rows in wide.groupby(["subject", "measure"])
            for one, other in combinations(wide.columns, 2)
            if len(both := rows[[one, other]].dropna()) >= 3
        ],
        columns=["subject", *pairs, "n", "rho"],
    )
    correlations = (
        with_everyone(correlations)
        .groupby(["subject", *pairs])
        .agg(n=("n", "sum"), rho=("rho", "mean"))
    )
    swept = pd.DataFrame(
        sweep, columns=["subject", "montage", "tissue", "min_percent", "min_ratio", "n", "share"]
    )
    return {
        "ratios": Table(summary.reset_index(), "Amplitude by montage and tissue.", COLUMNS),
        "sweep": Table(swept, "The three-step rule at other thresholds.", COLUMNS),
        "correlations": Table(correlations.reset_index(), "Agreement between montages.", COLUMNS),
        "averages": _averages(wide),
        "ranks": _ranks(wide),
        **share_tables(responses),
    }


def _ranks(wide: pd.DataFrame) -> Table:
    """Figure 7's scatter, as counts."""
    parts = [pd.DataFrame(columns=list(_RANK_COLUMNS))]
    for other in wide.columns.intersection(["laplacian", "ipsilateral"]):
        both = wide.reindex(columns=["bipolar", other]).dropna()
        ranks = both.groupby(["subject", "measure"]).rank(ascending=False, pct=True)
        steps = np.ceil(100 * ranks / _RANK_STEP - 1e-9).astype(int) * _RANK_STEP
        steps = steps.set_axis(["rank_percent", "other_rank_percent"], axis=1)
        counts = steps.groupby(["measure", *steps]).size()
        parts.append(counts.reset_index(name="n").assign(other_montage=other))
    about = "How the amplitudes' ranks within a subject go together, on two montages."
    return Table(pd.concat(parts, ignore_index=True), about, _RANK_COLUMNS)


def _averages(wide: pd.DataFrame) -> Table:
    """Section 3.2, whose test is of ccsr_uv outside the brain."""
    both = wide.reindex(columns=["average", "ipsilateral"])
    rises_uv = (both.average - both.ipsilateral).dropna()
    # With one hemisphere implanted, the two references are the same.
    rises_uv = rises_uv[(rises_uv.abs() > _SAME_UV).groupby("subject").transform("any")]
    keys = ["measure", "tissue"]
    frame = rises_uv.groupby(keys).agg(
        n="count",
        median_difference_uv="median",
        p_value_paper=_signed_rank_p,
    )
    frame = frame.join(mean_difference(rises_uv.groupby([*keys, "subject"]).median(), keys))
    about = "Amplitudes on the bilateral average against the ipsilateral, in bilateral implants."
    return Table(frame.reset_index(), about, _AVERAGE_COLUMNS)


def _signed_rank_p(differences: pd.Series) -> float:
    if not differences.any():
        return np.nan
    if len(differences) > _MOST_EXACT:
        ranks = differences[differences != 0].abs().rank()
        return 2 * special.ndtr(-abs((ranks * np.sign(differences)).sum()) / np.linalg.norm(ranks))
    from scipy.stats import wilcoxon

    return wilcoxon(differences).pvalue
