"""Whether a repeated stimulation gives the same verdict (Jedynak et al. 2023)."""

from collections.abc import Mapping
from itertools import product

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bidsapp.core.arrays import Floats
from bidsapp.core.errors import NotApplicableError
from bidsapp.core.notes import Notes
from bidsapp.core.tables import Column, Table
from bidsapp.group.cohort import Cohort, combined, distance_bins
from bidsapp.group.parameters import GroupParameters

_SETTINGS = list(product(range(3, 8), (800, 200)))
_PULSE = ["current_ma", "frequency_hz", "pulse_width_ms", "waveform"]
_SAME = ["subject", "session", "task", "stim_site", *_PULSE]
_OUTCOMES = ("p_bb", "p_ab", "p_aa")
_SPIKE_BIN_SD = 0.5
_FOLDS_OF_ALL = 10
_COLUMNS = {
    "z_threshold": Column("The size of z that is significant.", kind="integer"),
    "window_ms": Column(
        "800: z crosses within this time. 200: its first peak lies within it.", "ms", "integer"
    ),
    "from_mm": Column("Start of a bin of Euclidean distance.", "mm"),
    "end": Column("Whose spike rate: the site's or the channel's.", kind="text"),
    "from_sd": Column(
        f"Start of a bin, {_SPIKE_BIN_SD} wide, of the rate standardised by patient."
    ),
    "n_pairs": Column("Measurement pairs: one channel, in two repeats of a block.", kind="integer"),
    "n_subjects": Column("Subjects that they come from.", kind="integer"),
    "p_aa": Column("The share in which both are significant."),
    "p_bb": Column("The share in which neither is."),
    "p_ab": Column("The share in which one is: the intrinsic variability."),
    "p_a": Column("p_aa + p_ab / 2, the probability of a significant response."),
    "p_ab_max": Column("2 p_a (1 - p_a), which independent measurements would give."),
    "r": Column("1 - p_ab / p_ab_max, the correlation between the two."),
    "p_repeat_a": Column("p_aa / p_a: that a significant response is significant again."),
    "p_repeat_b": Column("p_bb / (1 - p_a): the same for one that is not."),
    "fold_size": Column("Pairs in each random fold: those of the smallest bin.", kind="integer"),
    "n_folds": Column("Folds that the bin's pairs fill.", kind="integer"),
    **{f"{p}_sem": Column(f"Standard error of {p} over the folds.") for p in _OUTCOMES},
    "fold_difference": Column("The largest difference between a share and its mean over folds."),
}


def repeat_verdicts(thresholds: pd.DataFrame) -> NDArray[np.int16]:
    """One bit for each threshold and window; -1 where the pulses leave no room for them."""
    largest_z = thresholds.repeat_max_z_800ms.to_numpy()
    bits = np.zeros(len(thresholds), np.int16)
    for place, (z, window_ms) in enumerate(_SETTINGS):
        peak_ms = thresholds[f"z{z}_repeat_peak_latency_ms"].to_numpy()
        bits |= ((largest_z >= z) & ((window_ms == 800) | (peak_ms <= window_ms))).astype(
            np.int16
        ) << place
    return np.where(np.isnan(largest_z), np.int16(-1), bits)


def variability_tables(
    cohort: Cohort, parameters: GroupParameters, notes: Notes
) -> dict[str, Table]:
    """Tables by what they vary, from responses with ``repeat_verdicts``."""
    pairs = _measurement_pairs(cohort, notes)
    bins = distance_bins(pairs.distance_mm.to_numpy(), parameters.distance_bin_mm)
    rates = _standard_spike_rates(cohort.places, notes)
    by_rate = {
        end: rates[pairs[end]] // _SPIKE_BIN_SD * _SPIKE_BIN_SD for end in ("site", "channel")
    }
    ways: dict[str, list[tuple[dict[str, str], str | None, Floats]]] = {
        "threshold": [({}, None, np.zeros(len(pairs)))],
        "distance": [
            ({}, "from_mm", np.where(bins < 0, np.nan, bins * parameters.distance_bin_mm))
        ],
        "current": [({}, "current_ma", cohort.blocks.current_ma.to_numpy()[pairs.block])],
        "spikerate": [({"end": end}, "from_sd", values) for end, values in by_rate.items()],
    }
    tables = {}
    for name, parts in ways.items():
        frames = [
            _shares(pairs, keys, column, values, parameters.min_values)
            for keys, column, values in parts
            if np.isfinite(values).any()
        ]
        if frames:
            about = f"Agreement of repeated measurements, by {name}."
            tables[name] = Table(pd.concat(frames, ignore_index=True), about, _COLUMNS)
        else:
            notes.skipped(f"No variability by {name}: no repeated measurement has one.")
    return tables


def _measurement_pairs(cohort: Cohort, notes: Notes) -> pd.DataFrame:
    rows = cohort.responses.rows
    judged = rows.repeat_verdicts.to_numpy() >= 0
    if not judged.all():
        notes.skipped(
            "Variability leaves out blocks without 400 ms before each pulse and 800 ms after."
        )
    blocks = cohort.blocks.iloc[np.unique(rows.block.to_numpy()[judged])]
    # Blocks are in order of run and time, so each is paired with its next repeat.
    following = (
        blocks.index.to_series()
        .groupby([blocks[key] for key in _SAME], dropna=False)
        .shift(-1)
        .dropna()
    )
    if following.empty:
        raise NotApplicableError("no site was stimulated twice alike within a session and task")
    if blocks.loc[following.index, ["current_ma", "pulse_width_ms"]].isna().any(axis=None):
        notes.inferred("Repeats whose current or pulse width is not given are taken to share it.")
    repeated = judged & np.isin(rows.block, [*following.index, *following])
    rows = rows[["subject", "block", "site", "channel", "distance_mm", "repeat_verdicts"]][repeated]
    names, distinct = pd.factorize(cohort.places.name)
    names = names[rows.channel]
    next_block = following.reindex(cohort.blocks.index, fill_value=-1).to_numpy(int)[rows.block]
    cells = pd.Index(combined(rows.block.to_numpy(), names, len(distinct)))
    second = cells.get_indexer(combined(next_block, names, len(distinct)))
    pairs = rows[second >= 0].assign(second=rows.repeat_verdicts.to_numpy()[second[second >= 0]])
    if pairs.empty:
        raise NotApplicableError("the repeats share no channel")
    return pairs.sample(frac=1, random_state=0, ignore_index=True)


def _standard_spike_rates(places: pd.DataFrame, notes: Notes) -> Floats:
    """Each place's mean over recordings, against the patient's other contacts or pairs."""
    if (places.spike_source == "detector").any():
        notes.inferred(
            "Spike rates are from the detector of Janca et al. 2015, a stand-in for DELPHOS."
        )
    keys = ["subject", "session", "name"]
    rates = places.groupby(keys).agg(
        rate=("spike_rate_per_min", "mean"), is_pair=("contact_2", "count")
    )
    peers = rates.rate.groupby([rates.index.get_level_values("subject"), rates.is_pair > 0])
    spread = peers.transform("std")
    standard = (rates.rate - peers.transform("mean")) / spread.where(spread > 0)
    return standard.reindex(pd.MultiIndex.from_frame(places[keys])).to_numpy()


def _shares(
    pairs: pd.DataFrame,
    keys: Mapping[str, str],
    column: str | None,
    values: Floats,
    min_values: int,
) -> pd.DataFrame:
    """One row for each threshold, window and distinct value. `pairs` are in random order."""
    bins = list(pairs[["subject", "repeat_verdicts", "second"]].groupby(values))
    sizes = [len(members) for _, members in bins if len(members) >= min_values]
    fold_size = min(sizes) if len(sizes) > 1 else max(max(sizes, default=0) // _FOLDS_OF_ALL, 1)
    rows = []
    for (place, (z, window_ms)), (value, members) in product(enumerate(_SETTINGS), bins):
        row = {"z_threshold": z, "window_ms": window_ms, **keys, column or "": value}
        row |= {"n_pairs": len(members), "n_subjects": members.subject.nunique()}
        rows.append(row)
        if len(members) < min_values:
            continue
        above = sum(members[name].to_numpy() >> place & 1 for name in ("repeat_verdicts", "second"))
        n_folds, shares = len(members) // fold_size, np.bincount(above, minlength=3) / len(members)
        row |= dict(zip(_OUTCOMES, shares, strict=True), fold_size=fold_size, n_folds=n_folds)
        if n_folds > 1:
            in_folds = np.arange(n_folds * fold_size)
            counts = np.bincount(in_folds // fold_size * 3 + above[in_folds], minlength=3 * n_folds)
            folds = counts.reshape(n_folds, 3) / fold_size
            errors = folds.std(axis=0, ddof=1) / np.sqrt(n_folds)
            row |= {f"{name}_sem": error for name, error in zip(_OUTCOMES, errors, strict=True)}
            row["fold_difference"] = np.abs(folds.mean(axis=0) - shares).max()
    measures = list(_COLUMNS)[list(_COLUMNS).index("n_pairs") :]
    frame = pd.DataFrame(
        rows, columns=["z_threshold", "window_ms", *keys, *filter(None, [column]), *measures]
    )
    p_a = frame.p_aa + frame.p_ab / 2
    p_ab_max = 2 * p_a * (1 - p_a)
    return frame.assign(
        p_a=p_a,
        p_ab_max=p_ab_max,
        r=1 - frame.p_ab / p_ab_max,
        p_repeat_a=frame.p_aa / p_a,
        p_repeat_b=frame.p_bb / (1 - p_a),
    )
