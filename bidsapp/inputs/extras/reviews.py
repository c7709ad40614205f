"""The verdicts that reviewers saved from participant reports."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from bidsapp.core.errors import BadDataError
from bidsapp.core.formulas import unguard_formula
from bidsapp.core.notes import Notes
from bidsapp.inputs.tables import read_text_table

REVIEW_COLUMNS = ("recording", "method", "block", "stim_site", "montage", "channel", "review")
_SAME_SIZE = 0.01


@dataclass(frozen=True)
class Review:
    """A verdict, and the response as the reviewer saw it. Older files do not say how that was."""

    accepted: bool
    n_trials: float | None
    detected: float | None
    size: float | None

    def is_of(self, n_trials: float, detected: float, size: float) -> bool:
        return (
            self.n_trials in (None, n_trials)
            and self.detected in (None, detected)
            and (self.size is None or math.isclose(self.size, size, rel_tol=_SAME_SIZE))
        )


CellReviews = dict[tuple[int, str, str, str], list[Review]]
"""By block, site, montage and channel."""
Reviews = dict[tuple[str, str], CellReviews]
"""By recording and method."""


def read_reviews(paths: Iterable[Path], notes: Notes) -> Reviews:
    reviews: Reviews = {}
    for path in paths:
        table = read_text_table(path, "review", notes)
        if missing := [name for name in REVIEW_COLUMNS if name not in table.columns]:
            raise BadDataError(
                f"{table.name} is no saved review: it lacks the column {missing[0]}."
            )
        for row in (row for row in table.rows if "review" in row.cells):
            recording, method, _, site, montage, channel, verdict = (
                unguard_formula(row.cells.get(name, "")) for name in REVIEW_COLUMNS
            )
            if verdict.lower() not in ("accept", "reject"):
                raise row.error(f"review is {verdict!r}, not accept or reject")
            cell = int(row.number("block") or 0), site, montage.lower(), channel
            detected = float(row.flag("detected")) if row.text("detected") else None
            review = Review(
                verdict.lower() == "accept", row.number("n_trials"), detected, row.number("size")
            )
            reviews.setdefault((recording, method.lower()), {}).setdefault(cell, []).append(review)
    return reviews
