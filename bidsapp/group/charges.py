"""Higher charges against 1 uC, in the same patients and parcel pairs (Trebaul et al. 2018)."""

import numpy as np
import pandas as pd

from bidsapp.core.errors import NotApplicableError
from bidsapp.core.tables import Column, Table
from bidsapp.group.cohort import Responses
from bidsapp.group.connections import Pairs
from bidsapp.group.strata import Strata
from bidsapp.methods.statistics.verdicts import for_both_verdicts, with_detected

_BIN_MM = 5  # As for the other curves of distance.
_COLUMNS = with_detected(
    {
        "pairs": Column(
            "joint: the parcel pairs that every charge has, as in the paper. own: all of its own.",
            kind="text",
        ),
        "charge_uc": Column("The charge that is compared with 1 uC.", "uC"),
        "from_mm": Column(f"Start of a {_BIN_MM} mm bin of the pairs' distance.", "mm"),
        "n_pairs": Column("Parcel pairs in the bin.", kind="integer"),
        "n_subjects": Column("Subjects that have both charges in one of them.", kind="integer"),
        "probability_at_1uc": Column("Mean over the pairs of the share significant at 1 uC."),
        "probability": Column("The same at charge_uc, in the same subjects."),
        "difference": Column("probability less probability_at_1uc."),
    },
    "probability_at_1uc",
    "probability",
    "difference",
)


def charge_table(responses: Responses, pairs: Pairs, strata: Strata) -> Table:
    if not {"charge_uc", "stim_tissue"} <= strata.keys():
        raise NotApplicableError("the charge or the tissue of the sites is unknown")
    (levels, charges_uc), (tissues, names) = strata["charge_uc"], strata["stim_tissue"]
    chosen = (levels >= 0) & (tissues == names.index("grey")) & (pairs.codes >= 0)
    rows = responses.rows.loc[chosen, ["subject", "significant", responses.distance_column]]
    rows = rows.assign(
        detected=responses.verdict("detected")[chosen],
        pair=pairs.codes[chosen],
        level=levels[chosen],
    )
    from_mm = rows.groupby("pair")[responses.distance_column].median() // _BIN_MM * _BIN_MM
    cells = rows.groupby(["level", "pair", "subject"])[["significant", "detected"]]
    cells = cells.agg(["sum", "count"])
    cells = cells.set_axis(cells.columns.map("_".join), axis=1).reset_index()
    matched = cells[cells.level > 0].merge(
        cells[cells.level == 0].drop(columns="level"), on=["pair", "subject"], suffixes=("", "_1")
    )
    matched = matched.assign(
        charge_uc=np.array(charges_uc, float)[matched.level], from_mm=matched.pair.map(from_mm)
    ).dropna(subset="from_mm")
    if matched.empty:
        raise NotApplicableError(
            "no subject was stimulated both with 1 uC and with a higher charge in the grey "
            "matter of one parcel"
        )
    is_joint = matched.groupby("pair").charge_uc.transform("nunique") == matched.charge_uc.nunique()
    matched = pd.concat([matched[is_joint].assign(pairs="joint"), matched.assign(pairs="own")])
    keys = ["pairs", "charge_uc", "from_mm"]
    counts = matched.groupby(keys).agg(
        n_pairs=("pair", "nunique"), n_subjects=("subject", "nunique")
    )

    def curves(verdict: str) -> pd.DataFrame:
        sums = matched.groupby([*keys, "pair"]).sum()
        low, high = (
            sums[f"{verdict}_sum{end}"] / sums[f"{verdict}_count{end}"] for end in ("_1", "")
        )
        shares = {"probability_at_1uc": low, "probability": high, "difference": high - low}
        return pd.DataFrame(shares).dropna().groupby(keys).mean()

    frame = counts.join(for_both_verdicts(curves)).reset_index()
    return Table(frame, "Sites in grey matter: each charge against 1 uC, by distance.", _COLUMNS)
