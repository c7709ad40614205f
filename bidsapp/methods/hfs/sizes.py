"""The frequency- against the time-domain measure (Barborica et al. 2022, Figs. S3 and S5)."""

from functools import partial

import pandas as pd

from bidsapp.core.tables import Column, Table
from bidsapp.methods.interface.pooling import SUBJECT_COLUMN, with_everyone
from bidsapp.methods.statistics.verdicts import for_both_verdicts, with_detected

_SIZES = {
    "rms_uv": Column("RMS of the comb-filtered signal during the train.", "uV"),
    "response_uv": Column("The same, less that before the train.", "uV"),
    "tda_uv": Column("RMS of the average between the pulses.", "uV"),
}
_AGREEMENT = {
    "n": Column("Significant responses that have both measures.", kind="integer"),
    "rho": Column("Spearman correlation of response_uv and tda_uv over them."),
    "ratio": Column("The median of response_uv over tda_uv."),
}
_COLUMNS = {"subject": SUBJECT_COLUMN, **_SIZES, **with_detected(_AGREEMENT, *_AGREEMENT)}


def size_tables(responses: pd.DataFrame) -> dict[str, Table]:
    verdicts = ["significant", "detected"]
    found = responses[responses[verdicts].fillna(False).any(axis=1)]
    found = found[["subject", "montage", "distance_mm", *_SIZES, *verdicts]]
    both = with_everyone(found.dropna(subset=["response_uv", "tda_uv"]))
    agreement = for_both_verdicts(partial(_agreement, both)).reset_index()
    return {
        "sizes": Table(found, "The sizes of every response that has either verdict.", _COLUMNS),
        "domains": Table(agreement, "The comb's measure against the time domain's.", _COLUMNS),
    }


def _agreement(rows: pd.DataFrame, verdict: str) -> pd.DataFrame:
    keys = ["subject", "montage"]
    found = [
        (
            *group,
            len(own),
            own[["response_uv", "tda_uv"]].corr("spearman", min_periods=3).iloc[0, 1],
            (own.response_uv / own.tda_uv).median(),
        )
        for group, own in rows[rows[verdict].fillna(False).astype(bool)].groupby(keys)
    ]
    return pd.DataFrame(found, columns=[*keys, *_AGREEMENT]).set_index(keys)
