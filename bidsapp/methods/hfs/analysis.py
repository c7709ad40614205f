"""Responses during high-frequency trains of alternating polarity (Barborica et al. 2022)."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bidsapp.core.errors import NotApplicableError
from bidsapp.core.notes import Notes
from bidsapp.core.signals import Train
from bidsapp.core.tables import Column, Table
from bidsapp.methods.base import Result, Waveforms
from bidsapp.methods.hfs.between_pulses import line_p_values, pulse_average
from bidsapp.methods.hfs.comb import comb_columns, harmonics_hz, spectra
from bidsapp.methods.hfs.parameters import HfsParameters
from bidsapp.methods.hfs.timing import Rhythm, measure_rhythm
from bidsapp.methods.verdicts import (
    N_SHAMS,
    calibrated_columns,
    for_both_verdicts,
    sham_table,
    with_detected,
)
from bidsapp.preprocessing.montages import Montage, SiteMontages

_LEAST_TAPER_S = 0.1
_MOST_UNCONFIRMED = 0.25
COLUMNS = {
    "frequency_hz": Column("Pulse frequency, measured from the artifact.", "Hz"),
    "alternating": Column(
        "Whether polarity alternates. If not, only tda_uv is given.", kind="boolean"
    ),
    "rms_uv": Column("RMS of the comb-filtered signal during the train.", "uV"),
    "baseline_rms_uv": Column("The same before the train.", "uV"),
    "response_uv": Column("rms_uv less baseline_rms_uv.", "uV"),
    "z": Column("Mean difference of the pieces' RMS, over the baseline pieces' deviation."),
    "tda_uv": Column("RMS over a period of the average between pulses, blanks as zero.", "uV"),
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
}
_VERDICTS = ("significant", "p_value", "q_value", "detected")


def analyse(
    train: Train, montages: SiteMontages, parameters: HfsParameters, notes: Notes
) -> dict[str, Result]:
    """Measure one train on each montage. See docs/hfs.md."""
    rhythm, problem = None, None
    try:
        rhythm = measure_rhythm(train, notes)
        _check_fit(train, rhythm, parameters, notes)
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


def _check_fit(train: Train, rhythm: Rhythm, parameters: HfsParameters, notes: Notes) -> None:
    rate_hz = train.sampling_rate_hz
    needed_s = parameters.margin_s + parameters.window_s + _LEAST_TAPER_S
    if min(rhythm.duration_s, train.data_uv.shape[1] / rate_hz - rhythm.start_s) < needed_s:
        raise NotApplicableError(f"the train lasts under {needed_s:g} s")
    if rhythm.start_s < 2 * parameters.margin_s + parameters.window_s + 2 / rate_hz:
        raise NotApplicableError("too little unstimulated signal comes before the train")
    n_lines = harmonics_hz(rhythm, rate_hz, parameters).size
    if not n_lines or rhythm.frequency_hz <= 2 * parameters.band_hz:
        raise NotApplicableError("the comb does not fit this pulse frequency and sampling rate")
    if n_lines < parameters.n_harmonics:
        notes.skipped(f"Harmonics above number {n_lines} lie over the Nyquist frequency.")
    if not rhythm.alternating:
        notes.warning(
            "Where polarity does not alternate, the artifact lies on the comb. Those trains have "
            "no verdict, only tda_uv, which includes any tail of the artifact."
        )


def _result(
    train: Train, montage: Montage, rhythm: Rhythm | None, parameters: HfsParameters, notes: Notes
) -> Result:
    rate_hz = train.sampling_rate_hz
    rows = np.flatnonzero([reason is None for reason in montage.excluded])
    columns: dict[str, Any] = {}
    waveforms, tables, traces = None, {}, {}
    if rhythm is not None and rows.size:
        data_uv = montage.weights[rows] @ train.data_uv
        traces = spectra(
            tuple(montage.channel_names[row] for row in rows), data_uv, rate_hz, rhythm, parameters
        )
        average_uv = pulse_average(data_uv, rate_hz, rhythm, parameters)
        if average_uv is None:
            notes.skipped("No tda_uv where the pulses leave too short a gap.")
        else:
            columns["tda_uv"] = np.sqrt(np.square(np.nan_to_num(average_uv)).mean(axis=1))
            mean_uv = np.full((len(montage.excluded), average_uv.shape[1]), np.nan, np.float32)
            mean_uv[rows] = average_uv
            waveforms = Waveforms(mean_uv, rate_hz, 0.0)
        if rhythm.alternating:
            columns |= comb_columns(data_uv, rate_hz, rhythm, parameters)
            # Without a response, the train and its baseline could as well have changed places.
            swaps = np.random.default_rng(train.seed).random(N_SHAMS) < 0.5
            shams = np.where(
                swaps, columns["significant_swapped"][:, None], columns["significant"][:, None]
            )
            tables["shams"] = sham_table([montage.channel_names[row] for row in rows], shams)
            p_values = line_p_values(data_uv, rate_hz, rhythm, train.mains_hz, parameters)
            if p_values is None:
                notes.skipped("No calibrated test where the pulses leave too short a gap.")
            else:
                columns |= calibrated_columns(p_values, parameters.false_discovery_rate)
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
    responses = responses.reindex(columns=[*leading, "n_trials", "excluded", *_VERDICTS, *COLUMNS])
    responses = responses.astype(
        dict.fromkeys(("significant", "detected", "alternating"), "boolean")
    )
    verdicts = responses.significant.dropna()
    if (responses.significant & ~responses.detected).sum() > _MOST_UNCONFIRMED * len(verdicts):
        notes.warning(
            "In some trains many channels are significant but not detected: the artifact may "
            "leak into the comb, and raise rms_uv and the outdegree."
        )
    first = pd.DataFrame([about | {"duration_s": rhythm.duration_s if rhythm else np.nan}])
    degrees = for_both_verdicts(lambda verdict: _degrees(responses[verdict].dropna()))
    summary = Table(first.join(degrees), "One row for each train.", _TRAIN_COLUMNS)
    return Result(responses, waveforms, {"trains": summary, **tables}, traces=traces)


def _degrees(verdicts: pd.Series) -> pd.DataFrame:
    count = verdicts.sum() if len(verdicts) else np.nan
    return pd.DataFrame([(len(verdicts), count, count / (len(verdicts) or 1))], columns=[*_DEGREES])
