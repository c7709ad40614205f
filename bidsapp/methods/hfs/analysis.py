"""Responses during high-frequency trains of alternating polarity (Barborica et al. 2022)."""

from dataclasses import dataclass, field, replace
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from bidsapp.core.arrays import Samples
from bidsapp.core.errors import NotApplicableError
from bidsapp.core.notes import Notes, some
from bidsapp.core.signals import Train
from bidsapp.core.stimulation import AFTERDISCHARGE
from bidsapp.core.tables import Column, Table
from bidsapp.methods.hfs.between_pulses import pulse_average
from bidsapp.methods.hfs.calibration import GapMean, gap_mean
from bidsapp.methods.hfs.comb import (
    SHORTEST_WINDOW_S,
    comb_columns,
    fitted_windows,
    harmonics_hz,
    spectra,
)
from bidsapp.methods.hfs.display import pulse_traces
from bidsapp.methods.hfs.parameters import HfsParameters
from bidsapp.methods.hfs.pooled_trains import carried
from bidsapp.methods.hfs.timing import Rhythm, measure_rhythm
from bidsapp.methods.interface.method import Result, Waveforms
from bidsapp.methods.statistics.verdicts import (
    N_SHAMS,
    WHY_NO_VERDICT,
    calibrated_columns,
    for_both_verdicts,
    sham_table,
    with_detected,
)
from bidsapp.preprocessing.montages.site import Montage, SiteMontages

_MOST_UNCONFIRMED_SHARE = 0.25  # Of a train's channels. It only decides a warning.
_HIDDEN = "artifact or noise between the pulses could hide even a large response"
_CLIPPED = "the pulses clip, which puts their artifact on the paper's comb"
_OF_THE_COMB = ["significant", "rms_uv", "baseline_rms_uv", "response_uv", "z", "plv"]
COLUMNS = {
    "frequency_hz": Column("Pulse frequency, measured from the artifact.", "Hz"),
    "alternating": Column(
        "Whether polarity alternates. If not, the comb's columns are n/a.", kind="boolean"
    ),
    "rms_uv": Column("RMS of the comb-filtered signal during the train.", "uV"),
    "baseline_rms_uv": Column("The same before the train.", "uV"),
    "response_uv": Column("rms_uv less baseline_rms_uv.", "uV"),
    "z": Column("Mean difference of the pieces' RMS, over the baseline pieces' deviation."),
    "tda_uv": Column("RMS over a period of the average between pulses, blanks as zero.", "uV"),
    "wave_uv": Column(
        "RMS of the wave between the pulses, without what may be artifact; 0 unless detected.", "uV"
    ),
    "plv": Column("Phase-locking value at the pulse frequency."),
    "effect": Column(
        "Clinical effects as typed, joined by ';'; none if none was seen.", kind="text"
    ),
}
_DEGREES = {
    "n_channels": Column("Channels with a verdict of the paper's rule.", kind="integer"),
    "outdegree": Column("Those with a significant response.", kind="integer"),
    "normalised_outdegree": Column("outdegree over n_channels."),
}
_TRAIN_COLUMNS = {
    **COLUMNS,
    "duration_s": Column("The train's length, measured from the artifact.", "s"),
    **with_detected(_DEGREES, *_DEGREES),
    "burst_hz": Column("The rate of its bursts, if its pulses come in bursts.", "Hz"),
    "window_s": Column("Length of the window that was measured: shorter for a short train.", "s"),
    "afterdischarge": Column("Whether one followed, so that it was left out.", kind="boolean"),
}
_VERDICTS = ("significant", "p_value", "q_value", "detected")


def analyse(
    train: Train, montages: SiteMontages, parameters: HfsParameters, notes: Notes
) -> dict[str, Result]:
    """Measure one train on each montage. See docs/hfs.md."""
    rhythm, problem = None, None
    try:
        if channels := train.stimulation.afterdischarge:
            raise NotApplicableError(f"{AFTERDISCHARGE} on {some(channels, most=4)}")
        rhythm = measure_rhythm(train, notes)
    except NotApplicableError as error:
        problem = str(error)
        notes.skipped(f"Trains at {montages.site.name}: {problem}.")
    epileptogenic = {
        name
        for name, contact in montages.implant.contacts.items()
        if parameters.exclude_epileptogenic and (contact.seizure_onset or contact.epileptogenic)
    }
    results = {}
    for montage in montages.requested:
        reasons = [
            reason
            or problem
            or ("epileptogenic contact" if epileptogenic.intersection(contacts) else None)
            or (None if valid else "clipped, missing or marked as artefact")
            for reason, contacts, valid in zip(
                montage.excluded, montage.contacts, montage.valid(train.valid), strict=True
            )
        ]
        results[montage.name] = _result(
            train, replace(montage, excluded=tuple(reasons)), rhythm, parameters, notes
        )
    return results


def _why_no_comb(rhythm: Rhythm, rate_hz: float, parameters: HfsParameters) -> str | None:
    if rhythm.burst_hz:
        return "the paper's rule is not for bursts"
    if not rhythm.alternating:
        return "the paper's rule needs alternating polarity"
    if parameters.window_s < SHORTEST_WINDOW_S:
        return "the train is too short for the paper's rule"
    if (
        not harmonics_hz(rhythm, rate_hz, parameters).size
        or rhythm.frequency_hz <= 2 * parameters.band_hz
    ):
        return "the paper's comb does not fit this pulse frequency and sampling rate"
    return None


@dataclass(eq=False)
class _Measures:
    """What one train gives on the analysed channels. `lacking` tells why a verdict is missing."""

    columns: dict[str, Any] = field(default_factory=dict)
    lacking: list[str] = field(default_factory=list)
    average_uv: Samples | None = None
    gaps: GapMean | None = None


def _measure(
    data_uv: Samples, train: Train, rhythm: Rhythm, parameters: HfsParameters, notes: Notes
) -> _Measures:
    rate_hz, found = train.sampling_rate_hz, _Measures()
    found.average_uv = pulse_average(data_uv, rate_hz, rhythm, parameters)
    if found.average_uv is not None:
        found.columns["tda_uv"] = np.sqrt(np.square(np.nan_to_num(found.average_uv)).mean(axis=1))
    if reason := _why_no_comb(rhythm, rate_hz, parameters):
        found.lacking.append(reason)
    else:
        if (n_lines := harmonics_hz(rhythm, rate_hz, parameters).size) < parameters.n_harmonics:
            notes.skipped(
                f"The sampling rate allows only {n_lines} multiples of the pulse frequency, so "
                "responses to trains are measured on those."
            )
        found.columns |= comb_columns(data_uv, rate_hz, rhythm, parameters)
        if "significant" not in found.columns:
            found.lacking.append("the paper's rule needs unstimulated signal before the train")
    try:
        found.gaps = gap_mean(data_uv, rate_hz, rhythm, train.mains_hz, parameters)
        found.columns |= calibrated_columns(found.gaps.p_values(), parameters.false_discovery_rate)
        found.columns["wave_uv"] = found.gaps.sizes_uv() * found.columns["detected"].to_numpy(
            float, na_value=np.nan
        )
    except NotApplicableError as error:
        found.lacking.append(str(error))
    for reason in found.lacking:
        notes.skipped(f"Some trains lack a verdict of hfs: {reason}.")
    return found


def _result(
    train: Train, montage: Montage, rhythm: Rhythm | None, parameters: HfsParameters, notes: Notes
) -> Result:
    rate_hz = train.sampling_rate_hz
    rows = np.flatnonzero([reason is None for reason in montage.excluded])
    names = tuple(montage.channel_names[row] for row in rows)
    found, waveforms, tables, traces = _Measures(), None, {}, {}
    if rhythm is not None and rows.size:
        data_uv = montage.weights[rows] @ train.data_uv
        parameters = fitted_windows(rhythm, rate_hz, parameters)
        traces = spectra(names, data_uv, rate_hz, rhythm, parameters)
        traces |= pulse_traces(names, data_uv, rate_hz, rhythm, parameters)
        found = _measure(data_uv, train, rhythm, parameters, notes)
    if found.average_uv is not None:
        mean_uv = np.full((len(montage.excluded), found.average_uv.shape[1]), np.nan, np.float32)
        mean_uv[rows] = found.average_uv
        waveforms = Waveforms(mean_uv, rate_hz, 0.0)
    clipped = np.zeros(rows.size, bool)
    if train.clipped is not None and "rms_uv" in found.columns:
        clipped = ~montage.valid(~train.clipped)[rows]
    hidden = np.isnan(found.columns.get("p_value", np.zeros(rows.size)))
    reasons = [
        "; ".join(found.lacking + [_HIDDEN] * is_hidden + [_CLIPPED] * clips) or None
        for is_hidden, clips in zip(hidden.tolist(), clipped.tolist(), strict=True)
    ]
    columns = found.columns | {WHY_NO_VERDICT: reasons}
    if "significant" in columns:
        # Without a response, the train and its baseline could as well have changed places.
        swaps = np.random.default_rng(train.seed).random(N_SHAMS) < 0.5
        swapped, as_is = (columns[name][:, None] for name in ("significant_swapped", "significant"))
        tables["shams"] = sham_table(
            list(compress(names, ~clipped)), np.where(swaps, swapped, as_is)[~clipped]
        )
    effects = train.stimulation.effects
    about = {
        "frequency_hz": rhythm.frequency_hz if rhythm else np.nan,
        "alternating": rhythm.alternating if rhythm else None,
        "effect": None if effects is None else ";".join(effects) or "none",
    }
    leading = {"channel": montage.channel_names, "distance_mm": montage.distance_mm}
    responses = pd.DataFrame({**leading, "n_trials": 0, "excluded": montage.excluded})
    responses.loc[rows, "n_trials"] = 1
    responses = responses.join(pd.DataFrame(columns, index=rows)).assign(**about)
    responses = responses.reindex(
        columns=[*leading, "n_trials", "excluded", *_VERDICTS, *COLUMNS, WHY_NO_VERDICT]
    )
    responses = responses.astype(
        dict.fromkeys(("significant", "detected", "alternating"), "boolean")
    )
    responses.loc[rows[clipped], _OF_THE_COMB] = np.nan
    verdicts = responses.significant.dropna()
    if (responses.significant & ~responses.detected).sum() > _MOST_UNCONFIRMED_SHARE * len(
        verdicts
    ):
        notes.warning(
            "In some trains many channels are significant but not detected. The stimulation "
            "artifact may be passing for a response there, which raises rms_uv and the "
            "outdegree: use the results that rest on detected."
        )
    first = pd.DataFrame([about | {"duration_s": rhythm.duration_s if rhythm else np.nan}])
    frame = first.join(
        for_both_verdicts(lambda verdict: _degrees(responses[verdict].dropna()))
    ).assign(
        burst_hz=(rhythm and rhythm.burst_hz) or np.nan,
        window_s=parameters.window_s if found.columns else np.nan,
        afterdischarge=bool(train.stimulation.afterdischarge),
    )
    tables = {"trains": Table(frame, "One row for each train.", _TRAIN_COLUMNS), **tables}
    return Result(
        responses, waveforms, tables, carried(found.gaps, rows) if found.gaps else {}, traces
    )


def _degrees(verdicts: pd.Series) -> pd.DataFrame:
    count = verdicts.sum() if len(verdicts) else np.nan
    return pd.DataFrame([(len(verdicts), count, count / (len(verdicts) or 1))], columns=[*_DEGREES])
