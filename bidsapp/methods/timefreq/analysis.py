"""Time-frequency responses, after van 't Klooster et al. 2011. The verdict is our own."""

from dataclasses import fields
from itertools import product

import numpy as np
import pandas as pd

from bidsapp.core.arrays import Floats, in_batches
from bidsapp.core.errors import NotApplicableError
from bidsapp.core.notes import Notes
from bidsapp.core.signals import Trials
from bidsapp.core.tables import Column, Table
from bidsapp.methods.interface.method import Result, Trace
from bidsapp.methods.statistics.verdicts import calibrated_columns, q_values
from bidsapp.methods.steps.evoked import (
    Referenced,
    cropped,
    on_each_montage,
    require_window,
    with_measured_mains,
)
from bidsapp.methods.steps.own_signal import OwnSignal, activity
from bidsapp.methods.timefreq import wavelets
from bidsapp.methods.timefreq.bands import BANDS_HZ, MAP_POINTS, WINDOWS_S, Spectra, measure
from bidsapp.methods.timefreq.parameters import TimefreqParameters
from bidsapp.preprocessing.montages.site import SiteMontages

MAP_KINDS = ("map", "induced", "locking")
_LONGEST_S = 1.0  # Of the baseline, and of the response.
_TRIALS_AT_ONCE = 80  # Times channels. More would not fit the processor's cache.
_CELLS = list(product(BANDS_HZ, WINDOWS_S))
# The other wavelets are too long for their windows.
CHANGES = {
    f"{band}_{window}_db": (band, window)
    for band, window in _CELLS
    if WINDOWS_S[window][1] >= wavelets.reach_s(BANDS_HZ[band][0]) + 0.02
}
COLUMNS = {
    "surest_change_db": Column("The size of the change that has the smallest p-value.", "dB"),
    **{
        name: Column(f"trial_db of the {band} band, in the {window} window.", "dB")
        for name, (band, window) in CHANGES.items()
    },
    "late_locking": Column("locking from 300 ms on, as a mean of theta, alpha and beta."),
}
BAND_COLUMNS = {
    "band": Column(
        ", ".join(f"{name} {a}-{b}" for name, (a, b) in BANDS_HZ.items()) + " Hz.", kind="text"
    ),
    "window": Column("early 10-100, middle 100-300, late 300-1000 ms.", kind="text"),
    "power_db": Column("The trials' mean power over the baseline's, with the evoked mean.", "dB"),
    "induced_db": Column("The same without the evoked mean.", "dB"),
    "trial_db": Column(
        "The mean of each trial's own change of log power, without the evoked wave. A rare spike "
        "hardly moves it, and the verdict rests on it.",
        "dB",
    ),
    "itc": Column("Length of the trials' mean unit phasor. It is higher with few trials."),
    "locking": Column("The square of itc, less what chance gives it: zero without locking."),
    "p_value": Column("Two-sided p-value of trial_db."),
    "q_value": Column("p_value adjusted over the block's channels, bands and windows."),
    "change": Column("rise, fall or none, at the false discovery rate.", kind="text"),
    "share_measured": Column(
        "The share of the band and window whose wavelets reach no artifact and no other pulse. "
        "Under 0.2, nothing is given."
    ),
}


def analyse(
    trials: Trials, montages: SiteMontages, parameters: TimefreqParameters, notes: Notes
) -> dict[str, Result]:
    """Measure power and phase locking on each montage. See docs/timefreq.md."""
    if len(trials.valid) < parameters.min_trials:
        raise NotApplicableError(f"fewer than {parameters.min_trials} trials")
    require_window(trials, 0.2, 0.2)
    half_s = float(np.median(trials.previous_pulse_s)) / 2
    if half_s < _LONGEST_S:
        notes.inferred(
            "Between pulses less than 2 s apart, timefreq takes the first half as the response "
            "and the second as the baseline. A response that lasts longer is in both."
        )
    span_s = -min(half_s, _LONGEST_S), min(half_s, _LONGEST_S)
    trials = with_measured_mains(cropped(trials, -1000, 1300))
    own = OwnSignal(
        trials,
        montages,
        lambda: np.abs(
            activity(np.diff(trials.data_uv), trials.times_s[1:], (10, 1000 * span_s[1]))
        ),
        lambda block: (
            _measure(block, span_s, parameters).responses.p_value[block.analysed].to_numpy()
        ),
        parameters.false_discovery_rate,
    )
    blocks = on_each_montage(trials, montages, notes)
    return {block.montage.name: _measure(block, span_s, parameters, own) for block in blocks}


def _measure(
    block: Referenced,
    span_s: tuple[float, float],
    parameters: TimefreqParameters,
    again: OwnSignal | None = None,
) -> Result:
    trials, rate = block.trials, parameters.false_discovery_rate
    n_trials = trials.valid.sum(axis=0)

    def of(channels: slice) -> list[Floats]:
        found = measure(trials.at(channels), span_s, parameters.least_change_db)
        return [getattr(found, field.name) for field in fields(Spectra)]

    spectra = Spectra(*in_batches(of, n_trials.size, max(_TRIALS_AT_ONCE // len(trials.valid), 1)))
    spectra.p_values[n_trials < parameters.min_trials] = np.nan
    cells_p, cells_db = (
        of.reshape(n_trials.size, -1) for of in (spectra.p_values, spectra.trial_db)
    )
    best, channels = np.nan_to_num(cells_p, nan=2).argmin(axis=1), np.arange(n_trials.size)
    p_values = np.minimum(cells_p[channels, best] * np.isfinite(cells_p).sum(axis=1), 1)
    if again:
        # A channel's bands are no surer than it is, once its reference has been ruled out.
        confirmed = again.confirmed(block.montage.name, trials.channel_names, p_values)
        spectra.p_values[:] *= (confirmed / np.maximum(p_values, 1e-300))[:, None, None]
        p_values, spectra.p_values[:] = confirmed, np.minimum(spectra.p_values, 1)
    bands = _band_rows(trials, spectra, rate)
    slow = bands[(bands.window == "late") & bands.band.isin(("theta", "alpha", "beta"))]
    columns = {
        "significant": pd.arrays.BooleanArray(p_values < parameters.alpha, np.isnan(p_values)),
        **calibrated_columns(p_values, rate),
        "surest_change_db": np.abs(cells_db[channels, best]),
        **{name: cells_db[:, _CELLS.index(cell)] for name, cell in CHANGES.items()},
        "late_locking": slow.groupby("channel", sort=False).locking.mean().to_numpy(),
    }
    times_ms = 1000 * wavelets.point_times_s(trials.sampling_rate_hz)[MAP_POINTS]
    axes = (
        (times_ms[0], times_ms[1] - times_ms[0]),
        (np.log2(wavelets.LOWEST_HZ), wavelets.STEP_OCTAVES),
    )
    why = f"fewer than {parameters.min_trials} trials, or the artifact covers the windows"
    return Result(
        block.responses(n_trials, columns, why),
        tables={"bands": Table(bands, "A row for each channel, band and window.", BAND_COLUMNS)},
        traces={
            kind: Trace(trials.channel_names, spectra.maps[:, place], *axes)
            for place, kind in enumerate(MAP_KINDS)
        },
    )


def _band_rows(trials: Trials, spectra: Spectra, rate: float) -> pd.DataFrame:
    keys = trials.channel_names, BANDS_HZ, WINDOWS_S
    rows = pd.MultiIndex.from_product(keys, names=["channel", "band", "window"]).to_frame(False)
    for name in ("power_db", "induced_db", "trial_db", "itc", "locking"):
        rows[name] = getattr(spectra, name).ravel()
    rows["p_value"] = spectra.p_values.ravel()
    rows["q_value"] = q_values(rows.p_value)
    change = np.where(rows.q_value > rate, "none", np.where(rows.trial_db > 0, "rise", "fall"))
    rows["change"] = pd.Series(change).where(rows.q_value.notna())
    rows["share_measured"] = spectra.share.ravel()
    highest_hz = wavelets.frequencies_hz(trials.sampling_rate_hz)[-1] + 1e-6
    return rows[rows.band.map(lambda band: BANDS_HZ[band][0] <= highest_hz)].reset_index(drop=True)
