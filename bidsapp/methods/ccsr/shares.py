"""How many contacts respond, by the tissue at either end (Mitsuhashi et al. 2020, 3.2 and 3.7)."""

from functools import partial

import numpy as np
import pandas as pd

from bidsapp.core.tables import Column, Table
from bidsapp.methods.statistics.inference import mean_difference
from bidsapp.methods.statistics.verdicts import for_both_verdicts, with_detected

_CLUSTER_ALPHA = 0.05  # The paper's.
_SHARES = {
    "n": Column("Contacts with a verdict, counted once for each block.", kind="integer"),
    "share": Column("The share of them that have it, as in the paper."),
    "n_subjects": Column("Subjects that they come from.", kind="integer"),
    "subjects_share": Column("The mean of each subject's own share."),
    "subjects_share_low": Column("Lower end of its 95% interval."),
    "subjects_share_high": Column("Upper end of that interval."),
}
_COLUMNS = {
    "tissue": Column("The recording contact's tissue class.", kind="text"),
    "site_tissue": Column("grey, white, or mixed for one contact in each.", kind="text"),
    **with_detected(_SHARES, *_SHARES),
}


def share_tables(responses: pd.DataFrame) -> dict[str, Table]:
    clustered = (responses.cluster_p < _CLUSTER_ALPHA).where(responses.cluster_p.notna())
    clusters = _shares(responses.assign(clustered=clustered), "tissue", "clustered")
    sites = for_both_verdicts(partial(_shares, responses, "site_tissue"))
    return {
        "clusters": Table(clusters.reset_index(), "Contacts that pass the cluster test.", _COLUMNS),
        "sites": Table(sites.reset_index(), "Significant contacts by stimulated tissue.", _COLUMNS),
    }


def _shares(responses: pd.DataFrame, by: str, verdict: str) -> pd.DataFrame:
    judged, keys = responses.dropna(subset=verdict).astype({verdict: float}), ["montage", by]
    own = mean_difference(judged.groupby([*keys, "subject"])[verdict].mean(), keys)
    own = own.drop(columns="p_value")
    own = own.assign(**{name: np.clip(own[name], 0, 1) for name in own.columns[1:]})
    pooled = judged.groupby(keys)[verdict].agg(n="count", share="mean")
    return pooled.join(own.rename(columns=lambda n: n.replace("difference", "subjects_share")))
