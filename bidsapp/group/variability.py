"""Whether a repeated stimulation gives the same verdict (Jedynak et al. 2023)."""

from collections.abc import Callable
from functools import partial
from itertools import product

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bidsapp.core.arrays import Floats
from bidsapp.core.errors import NotApplicableError
from bidsapp.core.notes import Notes
from bidsapp.core.tables import Column, Table
from bidsapp.group.cohort import Cohort, combined
from bidsapp.group.parameters import GroupParameters
from bidsapp.methods.statistics.verdicts import for_both_verdicts, with_detected

_SETTINGS = list(product(range(3, 8), (800, 200)))
_ALL_SETTINGS = 2 ** len(_SETTINGS) - 1
_PULSE = ["current_ma", "frequency_hz", "pulse_width_ms", "waveform"]
_SAME = ["subject", "condition", "stim_site", "polarity", *_PULSE]
_OUTCOMES = ("p_bb", "p_ab", "p_aa")
_SPIKE_BIN_SD = 0.5  # Our choice.
_FOLDS_OF_ALL = 10  # Where there is one bin, and no smaller one sets the folds' size.
_KEY_COLUMNS = {
    "z_threshold": Column("The size of z that is significant.", kind="integer"),
    "window_ms": Column(
        "800: z crosses within this time. 200: its first peak lies within it.", "ms", "integer"
    ),
    "from_mm": Column("Start of a bin of Euclidean distance.", "mm"),
    "end": Column("Whose spike rate: the site's or the channel's.", kind="text"),
    "from_sd": Column(
        f"Start of a bin, {_SPIKE_BIN_SD} wide, of the rate standardised by patient."
    ),
}
_MEASURES = {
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
    "p_a_first": Column("The share in which the first measurement is significant."),
    "p_a_second": Column("The same for the second. p_ab_max takes the two to be equal."),
}
_COLUMNS = with_detected(_KEY_COLUMNS | _MEASURES, *_MEASURES)
_WAYS: dict[str, list[list[str]]] = {
    "threshold": [[]],
    "distance": [["from_mm"]],
    "current": [["current_ma"]],
    "currentdistance": [["current_ma", "from_mm"]],
    "spikerate": [["site_sd"], ["channel_sd"]],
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
    cohort: Cohort, conditions: pd.Series, parameters: GroupParameters, notes: Notes
) -> dict[str, Table]:
    """Tables by what they vary, from responses with ``repeat_verdicts``."""
    rows, blocks = cohort.responses.rows, cohort.blocks.assign(condition=conditions)
    if (rows.repeat_verdicts < 0).any():
        notes.skipped(
            "Variability by the paper's rule leaves out blocks without 400 ms before each pulse "
            "and 800 ms after."
        )
    detected = cohort.responses.verdict("detected")
    verdicts = {
        "significant": rows.repeat_verdicts.to_numpy(),
        # It has no threshold or window to vary.
        "detected": np.nan_to_num(detected * _ALL_SETTINGS, nan=-1).astype(np.int16),
    }
    pairs = {
        name: _measurement_pairs(cohort, blocks, bits, notes) for name, bits in verdicts.items()
    }
    if all(of.empty for of in pairs.values()):
        raise NotApplicableError("no site was stimulated twice alike within a session and task")
    rates = _standard_spike_rates(cohort.places, notes) // _SPIKE_BIN_SD * _SPIKE_BIN_SD
    width_mm = parameters.distance_bin_mm
    binned: dict[str, Callable[[pd.DataFrame], Floats]] = {
        "from_mm": lambda of: of.distance_mm.to_numpy(float) // width_mm * width_mm,
        "current_ma": lambda of: blocks.current_ma.to_numpy()[of.block],
        "site_sd": lambda of: rates[of.site],
        "channel_sd": lambda of: rates[of.channel],
    }

    def shares(keys: list[str], verdict: str) -> pd.DataFrame:
        of = pairs[verdict]
        return _shares(of, {key: binned[key](of) for key in keys}, parameters.min_values)

    tables = {}
    for name, parts in _WAYS.items():
        frame = pd.concat(_named(for_both_verdicts(partial(shares, keys))) for keys in parts)
        if frame.empty:
            notes.skipped(
                f"No variability by {name}: it is not known for any site that was stimulated twice."
            )
        else:
            tables[name] = Table(frame, f"Agreement of repeated measurements, by {name}.", _COLUMNS)
    return tables


def _named(shares: pd.DataFrame) -> pd.DataFrame:
    frame = shares.sort_index().reset_index()
    settings = pd.DataFrame(np.array(_SETTINGS)[frame.pop("setting").astype(int)])
    if rate := next((name for name in frame if name.endswith("_sd")), None):
        frame = frame.rename(columns={rate: "from_sd"})
        frame.insert(0, "end", rate.removesuffix("_sd"))
    return settings.set_axis(["z_threshold", "window_ms"], axis=1).join(frame)


def _measurement_pairs(
    cohort: Cohort, blocks: pd.DataFrame, verdicts: NDArray[np.int16], notes: Notes
) -> pd.DataFrame:
    """In random order, with the ``first`` and the ``second`` of the `verdicts` that are given."""
    rows, judged = cohort.responses.rows, verdicts >= 0
    blocks = blocks.iloc[np.unique(rows.block.to_numpy()[judged])]
    # Blocks are in order of run and time, so each is paired with its next repeat.
    following = (
        blocks.index.to_series()
        .groupby([blocks[key] for key in _SAME], dropna=False)
        .shift(-1)
        .dropna()
    )
    if blocks.loc[following.index, ["current_ma", "pulse_width_ms"]].isna().any(axis=None):
        notes.inferred(
            "Where two blocks at one site lack a current or a pulse width, they are taken as "
            "repeats with the same one."
        )
    repeated = judged & np.isin(rows.block, [*following.index, *following])
    rows = rows[["subject", "block", "site", "channel", "distance_mm"]].assign(first=verdicts)
    rows = rows[repeated]
    names, n_places = cohort.places.identity.to_numpy()[rows.channel], len(cohort.places)
    next_block = following.reindex(cohort.blocks.index, fill_value=-1).to_numpy(int)[rows.block]
    cells = pd.Index(combined(rows.block.to_numpy(), names, n_places))
    second = cells.get_indexer(combined(next_block, names, n_places))
    pairs = rows[second >= 0].assign(second=rows["first"].to_numpy()[second[second >= 0]])
    return pairs.sample(frac=1, random_state=0, ignore_index=True)


def _standard_spike_rates(places: pd.DataFrame, notes: Notes) -> Floats:
    """Each place's mean over recordings, against the patient's other contacts or pairs."""
    if (places.spike_source == "detector").any():
        notes.inferred(
            "Interictal spikes were counted by the detector of Janca et al. 2015. The paper on "
            "variability used another, DELPHOS."
        )
    keys = ["subject", "session", "name"]
    rates = places.groupby(keys).agg(
        rate=("spike_rate_per_min", "mean"), is_pair=("contact_2", "count")
    )
    peers = rates.rate.groupby([rates.index.get_level_values("subject"), rates.is_pair > 0])
    spread = peers.transform("std")
    standard = (rates.rate - peers.transform("mean")) / spread.where(spread > 0)
    return standard.reindex(pd.MultiIndex.from_frame(places[keys])).to_numpy()


def _shares(pairs: pd.DataFrame, keys: dict[str, Floats], min_values: int) -> pd.DataFrame:
    """One row for each setting and each distinct value of the keys."""
    by = list(keys.values()) or [np.zeros(len(pairs), np.int8)]
    bins = list(pairs[["subject", "first", "second"]].groupby(by))
    sizes = [len(members) for _, members in bins if len(members) >= min_values]
    fold_size = min(sizes) if len(sizes) > 1 else max(max(sizes, default=0) // _FOLDS_OF_ALL, 1)
    rows = []
    for values, members in bins:
        size = {"n_pairs": len(members), "n_subjects": members.subject.nunique()}
        for setting in range(len(_SETTINGS)):
            row = {"setting": setting, **dict(zip(keys, values, strict=False)), **size}
            if len(members) >= min_values:
                first, second = (members[n].to_numpy() >> setting & 1 for n in ("first", "second"))
                row |= _outcomes(first + second, fold_size)
                row |= {"p_a_first": first.mean(), "p_a_second": second.mean()}
            rows.append(row)
    frame = pd.DataFrame(rows, columns=["setting", *keys, *_MEASURES], dtype=float)
    frame = frame.set_index(["setting", *keys])
    p_a = frame.p_aa + frame.p_ab / 2
    p_ab_max = 2 * p_a * (1 - p_a)
    return frame.assign(
        p_a=p_a,
        p_ab_max=p_ab_max,
        r=1 - frame.p_ab / p_ab_max,
        p_repeat_a=frame.p_aa / p_a,
        p_repeat_b=frame.p_bb / (1 - p_a),
    )


def _outcomes(above: NDArray[np.int16], fold_size: int) -> dict[str, float]:
    """`above` counts each pair's positive verdicts."""
    n_folds, shares = len(above) // fold_size, np.bincount(above, minlength=3) / len(above)
    row = dict(zip(_OUTCOMES, shares, strict=True), fold_size=fold_size, n_folds=n_folds)
    if n_folds > 1:
        in_folds = above[: n_folds * fold_size].reshape(n_folds, fold_size)
        folds = np.array([np.count_nonzero(in_folds == n, axis=1) for n in range(3)]) / fold_size
        errors = folds.std(axis=1, ddof=1) / np.sqrt(n_folds)
        row |= {f"{name}_sem": error for name, error in zip(_OUTCOMES, errors, strict=True)}
        row["fold_difference"] = np.abs(folds.mean(axis=1) - shares).max()
    return row
