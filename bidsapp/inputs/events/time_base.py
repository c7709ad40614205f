"""Choose between ``onset`` and ``sample`` where they disagree."""

from collections.abc import Sequence

from bidsapp.core.notes import Notes
from bidsapp.inputs.tables import Row, TextTable

_SAMPLE_COLUMNS = ("sample", "sample_start", "begsample")
# Rounding, and counting from 1, put the two this many samples apart.
_AGREEMENT_SAMPLES = 1.5
_FAR_APART_S = 1.0

Onsets = tuple[float | None, float | None]


def choose_onsets(
    table: TextTable, rows: Sequence[Row], rate_hz: float | None, time_base: str, notes: Notes
) -> list[Onsets]:
    """For each row its onset in seconds, and the other time base's where that differs.

    `rate_hz` is the rate at which the ``sample`` column counts.
    """
    by_onset = [row.number("onset") for row in rows]
    column = table.find(_SAMPLE_COLUMNS)
    if column is None or rate_hz is None or time_base == "onset":
        return [(onset_s, None) for onset_s in by_onset]
    samples = [row.number(column) for row in rows]
    by_sample = [None if sample is None else sample / rate_hz for sample in samples]
    if time_base == "sample":
        return [(onset_s, None) for onset_s in by_sample]
    gaps_s = [
        abs(one - other) if one is not None and other is not None else 0.0
        for one, other in zip(by_onset, by_sample, strict=True)
    ]
    differs = [gap_s * rate_hz > _AGREEMENT_SAMPLES for gap_s in gaps_s]
    # A log that starts at onset 0 on another sample counts from its own start, not the file's.
    first = min(table.rows, key=lambda row: abs(row.number("onset") or 0.0))
    from_log_start = first.number("onset") == 0 and first.number(column) not in (None, 0, 1)
    use_sample = from_log_start and any(differs)
    if any(differs):
        choice = f"{column} is used, as onset counts from the first row" if use_sample else ""
        (notes.warning if max(gaps_s) > _FAR_APART_S else notes.inferred)(
            f"onset and {column} disagree on {sum(differs)} stimulation rows, by up to "
            f"{max(gaps_s):.4g} s. Unless the artifacts say otherwise, {choice or 'onset is used'}."
        )
    chosen, other = (by_sample, by_onset) if use_sample else (by_onset, by_sample)
    return [
        (other_s, None) if chosen_s is None else (chosen_s, other_s if different else None)
        for chosen_s, other_s, different in zip(chosen, other, differs, strict=True)
    ]
