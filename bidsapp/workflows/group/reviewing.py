"""Put reviewers' verdicts beside the automatic ones."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd

from bidsapp.core.notes import Notes
from bidsapp.core.tables import Column, Table
from bidsapp.inputs.extras.reviews import CellReviews
from bidsapp.methods.interface.method import AnyMethod
from bidsapp.methods.interface.pooling import EVERYONE, SUBJECT_COLUMN, with_everyone
from bidsapp.workflows.group.members import Member

_UNUSED = {
    "outdated": "were made on results that have since changed, and are not used. Review these "
    "responses again",
    "disputed": "disagree with another review of the same response, which keeps its automatic "
    "verdict",
    "unmatched": "match no pooled response",
}
AGREEMENT_COLUMNS = {
    "n_reviewed": Column("Responses that have both a review and the verdict.", kind="integer"),
    "sensitivity": Column("The share of the accepted ones that has the verdict."),
    "specificity": Column("The share of the rejected ones that lacks it."),
    "kappa": Column("Cohen's kappa. All three hold for the responses that were chosen for review."),
}
_KEYS = {
    "subject": SUBJECT_COLUMN,
    "recording": Column(f"Its name, or {EVERYONE} of the subject's.", kind="text"),
    "verdict": Column("detected or significant.", kind="text"),
}


def with_reviews(
    responses: pd.DataFrame, given: CellReviews, method: AnyMethod, recording: str, notes: Notes
) -> pd.DataFrame:
    """With ``significant_reviewed``, ``detected_reviewed`` and the reviewer's own ``review``."""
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
    return responses.assign(
        review=verdicts, **{f"{n}_reviewed": verdicts.fillna(responses[n]) for n in names}
    )


def review_rows(responses: pd.DataFrame, member: Member) -> pd.DataFrame:
    rows = responses.melt("review", ["detected", "significant"], "verdict", "found").dropna()
    return rows.assign(subject=member.stored.subject, recording=member.stored.name)


def agreement_table(parts: Sequence[pd.DataFrame]) -> Table | None:
    if not any(map(len, parts)):
        return None
    rows = pd.concat(parts).astype({"review": bool, "found": bool})
    of_subjects = with_everyone(rows.assign(recording=EVERYONE))
    rows = pd.concat([of_subjects, rows], ignore_index=True).eval("both = review & found")
    grouped = rows.groupby(list(_KEYS))
    accepted, found, both = (grouped[name].mean() for name in ("review", "found", "both"))
    neither, by_chance = (
        1 - accepted - found + both,
        accepted * found + (1 - accepted) * (1 - found),
    )
    values = (
        grouped.size(),
        both / accepted,
        neither / (1 - accepted).where(accepted < 1),
        (both + neither - by_chance) / (1 - by_chance).where(by_chance < 1),
    )
    frame = pd.DataFrame(dict(zip(AGREEMENT_COLUMNS, values, strict=True))).reset_index()
    return Table(frame, "The automatic verdicts against the reviews.", _KEYS | AGREEMENT_COLUMNS)
