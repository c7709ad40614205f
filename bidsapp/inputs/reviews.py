"""The verdicts that reviewers saved from participant reports."""

from collections.abc import Iterable
from pathlib import Path

from bidsapp.core.errors import BadDataError
from bidsapp.core.formulas import unguard_formula
from bidsapp.core.notes import Notes
from bidsapp.inputs.tables import read_text_table

REVIEW_COLUMNS = ("recording", "method", "block", "stim_site", "montage", "channel", "review")
Reviews = dict[tuple[str, str], dict[tuple[int, str, str, str], bool]]
"""By recording and method, then by block, site, montage and channel: whether it is accepted."""


def read_reviews(paths: Iterable[Path], notes: Notes) -> Reviews:
    """Where reviews disagree, none counts."""
    reviews: Reviews = {}
    disputed = set()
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
            accepted, cell = (
                verdict.lower() == "accept",
                (int(row.number("block") or 0), site, montage, channel),
            )
            if reviews.setdefault((recording, method), {}).setdefault(cell, accepted) != accepted:
                disputed.add((recording, method, cell))
    for recording, method, cell in disputed:
        del reviews[recording, method][cell]
    if disputed:
        notes.warning(
            f"Reviews disagree on {len(disputed)} responses, which keep their automatic verdicts."
        )
    return reviews
