"""How responses vary with montage (Mitsuhashi 2020), and with current and distance (Crowther 2019).

Each function takes a cohort's responses, with ``subject``, ``recording`` and ``tissue``.
"""

from itertools import combinations, product

import numpy as np
import pandas as pd

from bidsapp.core.tables import Column, Table

_EVERYONE = "all"
_MEASURES = ("ccep_rms_uv", "ccsr_uv")
_PERCENTS, _RATIOS = range(0, 201, 20), (0.0, 0.3, 0.6, 0.9)
_BIN_MM = 15
_COLUMNS = {
    "subject": Column(f"Participant label, or {_EVERYONE} for the group.", kind="text"),
    "tissue": Column("The recording contact's tissue class; unknown where not given.", kind="text"),
    "measure": Column("The column of the responses that is compared.", kind="text"),
    "other_montage": Column("The montage that it is compared with.", kind="text"),
    "n": Column("Values behind the row.", kind="integer"),
    "ratio": Column("Mean amplitude relative to the ipsilateral average montage."),
    "ratio_low": Column("Lower end of its 95% t interval, taking responses as independent."),
    "ratio_high": Column("Upper end of that interval."),
    "min_percent": Column("The augmentation that must be exceeded.", "%"),
    "min_ratio": Column("The ratio to the ipsilateral average that must be exceeded."),
    "share": Column("The share of responses that exceed both, with cluster_p under 0.05."),
    "rho": Column("Spearman correlation over responses; for the group, the mean of subjects'."),
    "cumulative_snr": Column("Sum of snr over the significant channels."),
    "from_mm": Column(f"Start of a {_BIN_MM} mm bin of distance.", "mm"),
    "onset_latency_ms": Column("Mean onset of the significant responses.", "ms"),
    "onset_sem_ms": Column("Its standard error.", "ms"),
}


def montage_tables(responses: pd.DataFrame) -> dict[str, Table]:
    """Figures 5, 6 and 7 of Mitsuhashi et al. 2020, from ccsr responses."""
    from scipy.stats import t

    keys = ["subject", "tissue", "recording", "block", "channel"]
    long = responses.melt([*keys, "montage"], list(_MEASURES), "measure")
    wide = long.pivot(index=[*keys, "measure"], columns="montage", values="value")
    relative = wide.div(wide.get("ipsilateral", np.nan), axis=0).stack().dropna().rename("ratio")
    ratios = _with_group(relative.reset_index()).groupby(
        ["subject", "measure", "montage", "tissue"]
    )
    summary = ratios.ratio.agg(n="count", ratio="mean")
    margin = ratios.ratio.sem() * t.ppf(0.975, summary.n - 1)
    summary = summary.assign(ratio_low=summary.ratio - margin, ratio_high=summary.ratio + margin)

    judged = _with_group(responses.dropna(subset="significant"))
    sweep = [
        (
            *group,
            percent,
            ratio,
            len(rows),
            (
                (rows.cluster_p < 0.05)
                & (rows.ccsr_percent > percent)
                & (rows.ratio_to_average > ratio)
            ).mean(),
        )
        for group, rows in judged.groupby(["subject", "montage", "tissue"])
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
        _with_group(correlations)
        .groupby(["subject", *pairs])
        .agg(n=("n", "sum"), rho=("rho", "mean"))
    )
    swept = pd.DataFrame(
        sweep, columns=["subject", "montage", "tissue", "min_percent", "min_ratio", "n", "share"]
    )
    return {
        "ratios": Table(summary.reset_index(), "Amplitude by montage and tissue.", _COLUMNS),
        "sweep": Table(swept, "The three-step rule at other thresholds.", _COLUMNS),
        "correlations": Table(correlations.reset_index(), "Agreement between montages.", _COLUMNS),
    }


def gamma_tables(responses: pd.DataFrame) -> dict[str, Table]:
    """Figures 4 and 6 of Crowther et al. 2019, from gamma responses."""
    keys = ["subject", "recording", "block", "montage", "stim_site", "current_ma"]
    counted = responses.assign(snr=responses.snr.where(responses.significant))
    currents = counted.groupby(keys, dropna=False).snr.agg(n="count", cumulative_snr="sum")
    timed = responses[responses.significant].dropna(subset=["onset_latency_ms", "distance_mm"])
    timed = _with_group(timed.assign(from_mm=timed.distance_mm // _BIN_MM * _BIN_MM))
    latencies = timed.groupby(["subject", "montage", "from_mm"]).onset_latency_ms.agg(
        n="count", onset_latency_ms="mean", onset_sem_ms="sem"
    )
    return {
        "currents": Table(currents.reset_index(), "Cumulative SNR against current.", _COLUMNS),
        "latencies": Table(latencies.reset_index(), "Onset latency against distance.", _COLUMNS),
    }


def _with_group(rows: pd.DataFrame) -> pd.DataFrame:
    return pd.concat([rows, rows.assign(subject=_EVERYONE)], ignore_index=True)
