"""The change in band power across the repeated trains of one site and setting. Our own."""

import numpy as np
import pandas as pd

from bidsapp.core.arrays import Floats, Indices, Mask, Samples
from bidsapp.core.errors import NotApplicableError
from bidsapp.core.notes import Notes
from bidsapp.core.signals import Repeats
from bidsapp.core.tables import Column
from bidsapp.methods.aftereffect.calibration import (
    LEAST_SHAMS,
    in_any_state,
    paired_t,
    without_shams,
)
from bidsapp.methods.aftereffect.parameters import AftereffectParameters
from bidsapp.methods.aftereffect.power import BANDS_HZ, band_power
from bidsapp.methods.interface.method import Result
from bidsapp.methods.statistics.verdicts import (
    N_SHAMS,
    WHY_NO_VERDICT,
    calibrated_columns,
    sham_table,
)
from bidsapp.preprocessing.montages.site import Montage, SiteMontages

_SHORTEST_S = 0.5  # Two cycles of the lowest band.
COLUMNS = {
    f"{name}_db": Column(f"Mean change of power from {low} to {high} Hz, after less before.", "dB")
    for name, (low, high) in BANDS_HZ.items()
}


def analyse(
    repeats: Repeats, montages: SiteMontages, parameters: AftereffectParameters, notes: Notes
) -> dict[str, Result]:
    """Measure one set of trains on each montage. See docs/aftereffect.md."""
    rate_hz = repeats.sampling_rate_hz
    margin, length, fitting = _windows(repeats, parameters, notes)
    power = band_power(length, rate_hz, repeats.mains_hz)
    before, after = (
        power.spectra(np.array([parts[train][:, span] for train in fitting]))
        for parts, span in (
            (repeats.before_uv, slice(-margin - length, -margin)),
            (repeats.after_uv, slice(margin, margin + length)),
        )
    )
    rest_uv, pairs = _sham_windows(
        repeats, length, repeats.duration_s + (2 * margin + length) / rate_hz
    )
    has_shams = len(pairs) >= LEAST_SHAMS
    rest = power.spectra(rest_uv) if has_shams else None
    if not has_shams:
        notes.inferred(
            "Some recordings have too little unstimulated signal to compare after-effects with. "
            "There, an after-effect is tested by how consistent it is from train to train."
        )
    results = {}
    for montage in montages.requested:
        valid = montage.valid(repeats.valid[fitting])
        rows = np.flatnonzero(valid.any(axis=0))
        weights, valid = montage.weights[rows], valid[:, rows]
        before_db = power.decibels(weights @ before)
        changes_db: Floats = power.decibels(weights @ after) - before_db
        if rest is None or not rows.size:
            p_values = without_shams(changes_db, valid)
        else:
            rest_db = power.decibels(weights @ rest)
            shams = rest_db[pairs[:, 0]], rest_db[pairs[:, 1]] - rest_db[pairs[:, 0]]
            p_values, changes_db, is_chosen = in_any_state(
                changes_db, before_db, valid, shams, parameters.false_discovery_rate
            )
            if is_chosen:
                notes.inferred(
                    "Some trains came in a state unlike the recording's rest, as in a closed loop. "
                    "Their after-effects are what exceeds the change that follows such a state at "
                    "rest."
                )
        changes = dict(zip(power.bands, np.moveaxis(changes_db, -1, 0), strict=True))
        results[montage.name] = _result(
            montage, rows, changes, valid, p_values, repeats.seed, parameters
        )
    return results


def _windows(
    repeats: Repeats, parameters: AftereffectParameters, notes: Notes
) -> tuple[int, int, Indices]:
    """The margin and the window in samples, and the trains that have room for them."""
    rate_hz = repeats.sampling_rate_hz
    margin, wanted = (round(s * rate_hz) for s in (parameters.margin_s, parameters.window_s))
    pairs = zip(repeats.before_uv, repeats.after_uv, strict=True)
    room = np.array([min(before.shape[1], after.shape[1]) for before, after in pairs]) - margin
    length = min(wanted, int(np.quantile(room, 0.5, method="higher")))
    if length < _SHORTEST_S * rate_hz:
        needed_s = _SHORTEST_S + parameters.margin_s
        raise NotApplicableError(f"the trains lack {needed_s:g} s of signal before and after them")
    if length < wanted:
        notes.inferred("The after-effect's windows were shortened to fit between the trains.")
    if (room < length).any():
        notes.skipped("The after-effect leaves out trains with too little signal before or after.")
    return margin, length, np.flatnonzero(room >= length)


def _sham_windows(repeats: Repeats, length: int, lag_s: float) -> tuple[Samples, Indices]:
    """Windows at rest, and pairs of them that are as far apart as a train's, or a little more."""
    places = [
        (start_s + at / repeats.sampling_rate_hz, stretch_uv[:, at : at + length])
        for start_s, stretch_uv in zip(repeats.rest_starts_s, repeats.rest_uv, strict=True)
        for at in range(0, stretch_uv.shape[1] - length + 1, length)
    ]
    starts_s = np.array([start_s for start_s, _ in places])
    later = np.searchsorted(starts_s, starts_s + lag_s)
    pairs = np.c_[np.arange(len(later)), later][later < len(later)]
    return np.array([window_uv for _, window_uv in places]), pairs


def _result(
    montage: Montage,
    rows: Indices,
    changes_db: dict[str, Floats],
    valid: Mask,
    p_values: Floats,
    seed: int,
    parameters: AftereffectParameters,
) -> Result:
    n_trains, stacked_db = valid.sum(axis=0), np.stack(list(changes_db.values()), axis=-1)
    signs = np.random.default_rng(seed).choice([-1.0, 1.0], (N_SHAMS, len(valid), 1, 1))
    smallest, *of_shams = (paired_t(stacked_db * sign, valid).min(axis=-1) for sign in (1, *signs))
    reasons = np.select(
        [np.isnan(p_values), n_trains < 2],
        ["too few trains, or sham times, for a calibrated test", "the t-test needs two trains"],
        "",
    )
    measured = {
        "n_trials": n_trains,
        "significant": pd.arrays.BooleanArray(smallest < parameters.alpha, n_trains < 2),
        **calibrated_columns(p_values, parameters.false_discovery_rate),
        **{f"{band}_db": (own * valid).sum(axis=0) / n_trains for band, own in changes_db.items()},
        WHY_NO_VERDICT: [reason or None for reason in reasons.tolist()],
    }
    leading = {"channel": montage.channel_names, "distance_mm": montage.distance_mm}
    responses = pd.DataFrame(leading).join(pd.DataFrame(measured, rows))
    faults = pd.Series("clipped, missing or marked as artefact", responses.index).drop(rows)
    responses = responses.assign(
        n_trials=responses.n_trials.fillna(0).astype(int),
        excluded=pd.Series(montage.excluded, dtype="str").fillna(faults),
    )
    verdicts = ["significant", "p_value", "q_value", "detected"]
    order = [*leading, "n_trials", "excluded", *verdicts, *COLUMNS, WHY_NO_VERDICT]
    names = np.array(montage.channel_names)[rows[n_trains > 1]].tolist()
    shams = sham_table(names, np.array(of_shams).T[n_trains > 1] < parameters.alpha)
    return Result(responses.reindex(columns=order), tables={"shams": shams})
