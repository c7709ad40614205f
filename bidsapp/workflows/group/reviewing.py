"""Put reviewers' verdicts beside the automatic ones."""

from collections import Counter

import numpy as np
import pandas as pd

from bidsapp.core.notes import Notes
from bidsapp.inputs.extras.reviews import CellReviews
from bidsapp.methods.interface.method import AnyMethod

_UNUSED = {
    "outdated": "were made on results that have since changed, and are not used. Review these "
    "responses again",
    "disputed": "disagree with another review of the same response, which keeps its automatic "
    "verdict",
    "unmatched": "match no pooled response",
}


def with_reviews(
    responses: pd.DataFrame, given: CellReviews, method: AnyMethod, recording: str, notes: Notes
) -> pd.DataFrame:
    """With ``significant_reviewed`` and ``detected_reviewed``."""
    verdicts = pd.Series(pd.NA, responses.index, "boolean")
    judged = responses.dropna(subset=["significant", "detected"], how="all")
    cells = pd.MultiIndex.from_frame(judged[["block", "stim_site", "montage", "channel"]])
    states = judged.reindex(columns=["n_trials", "detected", method.size_column])
    now, fates = states.to_numpy(float, na_value=np.nan), Counter[str]()
    rows = cells.get_indexer(list(given)) if given else ()
    for row, reviews in zip(rows, given.values(), strict=True):
        standing = {r.accepted for r in reviews if row >= 0 and r.is_of(*now[row])}
        fates["unmatched" if row < 0 else ("outdated", "used", "disputed")[len(standing)]] += 1
        if len(standing) == 1:
            verdicts[judged.index[row]] = standing.pop()
    if given:
        notes.inferred(f"{recording}: {fates['used']} reviews of {method.name} were taken in.")
    for fate, why in _UNUSED.items():
        if fates[fate]:
            notes.warning(f"{recording}: {fates[fate]} reviews of {method.name} {why}.")
    names = ("significant", "detected")
    return responses.assign(**{f"{n}_reviewed": verdicts.fillna(responses[n]) for n in names})
