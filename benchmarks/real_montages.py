"""Montage correlations and grey/white ratios on real averaged CCEPs (Dickey et al.)."""

import numpy as np
import pandas as pd
from common import DATA
from scipy.io import loadmat

from bidsapp.methods.ccsr.analysis import CcsrParameters, band_passed, early_rms_uv

TIMES_S = np.arange(-128, 129) / 256


def contact_rows(patient: dict) -> list[dict]:
    """The files hold three leads and no coordinates, so the average is that of those leads."""
    leads, numbers = patient["chanInfo"][:, :2].T.astype(int)
    rows = []
    for run in patient["ccep"]:
        mean_uv = run["mean"].astype(np.float32)
        if mean_uv.ndim < 2:  # Some runs are listed without data.
            continue
        usable = mean_uv.any(axis=1)
        for left_out in (run["stimChan"], patient["indNoise"]):
            usable[np.asarray(left_out, int) - 1] = False
        for lead, greys in zip(patient["elecAnalyzed"], patient["isGray"], strict=True):
            at = {numbers[row]: row for row in np.flatnonzero(usable & (leads == lead))}
            for number in (n for n in at if n - 1 in at and n + 1 in at and n <= len(greys)):
                before, own, after = (mean_uv[at[number + step]] for step in (-1, 0, 1))
                traces = [
                    own - mean_uv[usable].mean(axis=0),
                    before - own,
                    own - after,
                    own - (before + after) / 2,
                ]
                average, first, second, laplacian = early_rms_uv(
                    band_passed(np.array(traces), 1 / np.diff(TIMES_S).mean(), CcsrParameters()),
                    TIMES_S,
                    CcsrParameters(),
                )
                rows.append(
                    {
                        "grey": greys[number - 1],
                        "average": average,
                        "bipolar": (first + second) / 2,
                        "laplacian": laplacian,
                    }
                )
    return rows


if __name__ == "__main__":
    for path in sorted((DATA / "recordings" / "averaged-montages").glob("*.mat")):
        table = pd.DataFrame(contact_rows(loadmat(path, simplify_cells=True)))
        ratios = (
            table[["bipolar", "laplacian"]].div(table.average, axis=0).groupby(table.grey).mean()
        )
        print(
            path.name,
            len(table),
            table.iloc[:, 1:].corr("spearman").round(2),
            ratios.loc[[1, 0]].round(2),
            sep="\n",
        )
