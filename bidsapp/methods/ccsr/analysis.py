"""Early evoked and spectral responses on four montages (Mitsuhashi et al. 2020)."""

from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np
import pandas as pd

from bidsapp.core.arrays import Floats, Samples, between
from bidsapp.core.errors import NotApplicableError
from bidsapp.core.notes import Notes
from bidsapp.core.signals import Trials
from bidsapp.core.tables import Column, Table
from bidsapp.methods.ccsr.contacts import Contacts, by_contact
from bidsapp.methods.ccsr.display import SAVED_MS, early_waveforms, spectral_map
from bidsapp.methods.ccsr.parameters import CcsrParameters
from bidsapp.methods.ccsr.spectra import amplitudes, root_mean_power, transform
from bidsapp.methods.interface.method import Result, Waveforms
from bidsapp.methods.statistics.calibration import LOOK_BEYOND, response_p_values
from bidsapp.methods.statistics.verdicts import WHY_NO_VERDICT, calibrated_columns, sham_table
from bidsapp.methods.steps.evoked import (
    TOO_LITTLE,
    Referenced,
    cropped,
    on_each_montage,
    referenced,
    require_window,
)
from bidsapp.methods.steps.induced import (
    BEYOND_WINDOW_MS,
    FILTER_SPREAD_S,
    Analytic,
    analytic_band,
    induced_p_values,
)
from bidsapp.methods.steps.own_signal import OwnSignal, activity, evoked_activity
from bidsapp.methods.steps.rates import decimated
from bidsapp.preprocessing.filters import band_pass
from bidsapp.preprocessing.montages.site import SiteMontages

_BASELINE_S = np.linspace(-0.2, -0.05, 11)  # The paper's span.
_N_RESPONSE_TIMES = 8  # About 5 ms apart.
_NEAR_FROM_MS, _NEAR_BEYOND_MS = -220.0, 20.0  # The baseline and the window, with a margin.
_INDUCED_LOW_HZ = 20.0  # Under it, the window holds less than a cycle.
_TEST_RATE_HZ = 250.0  # As for ccep.
_NEAR_FIELD_MONTAGES = ("bipolar", "laplacian")
_NO_RULE = "the three-step rule is for bipolar and Laplacian montages"
_NO_RATIO = "the three-step rule needs an ipsilateral average"
COLUMNS = {
    "ccep_rms_uv": Column("RMS of the band-passed average in the response window.", "uV"),
    "ccsr_uv": Column("Root of the trials' mean Morlet power, averaged over the window.", "uV"),
    "ccsr_percent": Column("Its change from the baseline at each frequency, averaged.", "%"),
    "cluster_p": Column("P-value of the cluster-based permutation test of a rise."),
    "ratio_to_average": Column("ccsr_uv over that on the ipsilateral average montage."),
}


@dataclass(frozen=True, eq=False)
class _Shared:
    """What commutes with a montage, and so is done once, on the stored channels."""

    morlet: Analytic
    filtered: Trials
    analytic: Analytic
    analytic_times_s: Floats

    @classmethod
    def of(cls, trials: Trials, parameters: CcsrParameters) -> "_Shared":
        response_s = np.linspace(parameters.start_ms, parameters.stop_ms, _N_RESPONSE_TIMES) / 1000
        frequencies_hz = np.arange(parameters.low_hz, parameters.high_hz + 1e-9, parameters.step_hz)
        at_s = np.append(_BASELINE_S, response_s)
        saved, rate_hz = between(trials.times_s, *SAVED_MS), trials.sampling_rate_hz
        filtered_uv = np.array(
            [band_passed(trial_uv, rate_hz, parameters)[:, saved] for trial_uv in trials.data_uv]
        )
        band_hz, last_ms = (_INDUCED_LOW_HZ, parameters.high_hz), parameters.stop_ms
        return cls(
            transform(trials, at_s, frequencies_hz, parameters.n_cycles),
            replace(cropped(trials, *SAVED_MS), data_uv=filtered_uv),
            *analytic_band(trials, band_hz, order=4, until_ms=last_ms + BEYOND_WINDOW_MS),
        )


def analyse(
    trials: Trials, montages: SiteMontages, parameters: CcsrParameters, notes: Notes
) -> dict[str, Result]:
    """Measure each contact on each montage. See docs/ccsr.md."""
    if trials.sampling_rate_hz < 4 * parameters.high_hz:
        raise NotApplicableError(
            f"a sampling rate of {trials.sampling_rate_hz:g} Hz is too low for frequencies up to "
            f"{parameters.high_hz:g} Hz"
        )
    require_window(trials, 0.3, parameters.stop_ms / 1000 + 0.2)
    trials = decimated(trials, 8 * parameters.high_hz)
    shared = _Shared.of(trials, parameters)
    # Montages need no more of the trials themselves than what the tests look at.
    near = cropped(trials, _NEAR_FROM_MS, LOOK_BEYOND * parameters.stop_ms + _NEAR_BEYOND_MS)
    near = replace(near, min_trials=max(trials.min_trials, 2))
    own = OwnSignal(
        near,
        montages,
        lambda: _activity(near, parameters),
        lambda block: _p_values(block, shared, parameters, notes),
        parameters.false_discovery_rate,
    )
    measured, waveforms, traces = {}, {}, {}
    for block in on_each_montage(near, montages, notes):
        name = block.montage.name
        waveforms[name], spread = early_waveforms(block.like(shared.filtered))
        measured[name] = _measure(block, waveforms[name], shared, montages, parameters, notes)
        traces[name] = {"spread": spread}
        if len(measured) == 1:
            traces[name]["map"] = spectral_map(block, trials, parameters)
    reference = measured.get("ipsilateral")
    if reference is None:
        with suppress(NotApplicableError):
            block = referenced(near, montages.get("ipsilateral"))
            average = early_waveforms(block.like(shared.filtered))[0]
            reference = _measure(block, average, shared, montages, parameters, notes)
    results = {}
    for name, contacts in measured.items():
        responses, shams = _judge(name, contacts, reference, own, parameters, notes)
        results[name] = Result(responses, waveforms[name], {"shams": shams}, traces=traces[name])
    return results


def _judge(
    montage: str,
    contacts: Contacts,
    reference: Contacts | None,
    own: OwnSignal,
    parameters: CcsrParameters,
    notes: Notes,
) -> tuple[pd.DataFrame, Table]:
    """The responses with both verdicts, and the shams of those that the paper's rule judges."""
    measures, has_rule = dict(contacts.measures), montage in _NEAR_FIELD_MONTAGES
    of_name = (
        dict(zip(reference.names, reference.measures["ccsr_uv"], strict=True)) if reference else {}
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = measures["ccsr_uv"] / [of_name.get(name, np.nan) for name in contacts.names]
    judged = ~np.isnan(ratios) & has_rule
    analysed = np.array([reason is None for reason in contacts.excluded])
    if has_rule and (analysed & ~judged).any():
        notes.skipped(
            "On some contacts ccsr gives no significant verdict. The paper's rule compares "
            "with an average of the same hemisphere, which needs the contacts' sides and "
            "enough of them."
        )
    passes = (measures["cluster_p"] < parameters.alpha) & (ratios > parameters.min_ratio)
    passes &= measures["ccsr_percent"] > parameters.min_percent
    p_values = own.confirmed(montage, contacts.names, measures.pop("p_value"))
    reasons = np.full(judged.size, None)
    reasons[analysed & ~judged] = _NO_RATIO if has_rule else _NO_RULE
    reasons[analysed & np.isnan(p_values)] = TOO_LITTLE
    responses = {
        "channel": contacts.names,
        "distance_mm": contacts.distances_mm,
        "n_trials": contacts.n_trials,
        "excluded": contacts.excluded,
        "significant": pd.arrays.BooleanArray(passes, mask=~judged),
        **calibrated_columns(p_values, parameters.false_discovery_rate),
        **measures,
        "ratio_to_average": ratios,
        WHY_NO_VERDICT: pd.array(reasons, dtype="str"),
    }
    shams = sham_table(list(compress(contacts.names, judged)), contacts.shams[judged])
    return pd.DataFrame(responses), shams


def band_passed(data_uv: Samples, rate_hz: float, parameters: CcsrParameters) -> Samples:
    return band_pass(data_uv, rate_hz, (parameters.low_hz, parameters.high_hz), (2, 4))


def early_rms_uv(filtered_uv: Samples, times_s: Floats, parameters: CcsrParameters) -> Samples:
    window = between(times_s, parameters.start_ms, parameters.stop_ms)
    return np.sqrt(np.square(filtered_uv[..., window]).mean(axis=-1))


def _activity(trials: Trials, parameters: CcsrParameters) -> Floats:
    """Each channel's higher rank: by its evoked wave, or by its gain of fast activity."""
    window_ms, times_s = (parameters.start_ms, parameters.stop_ms), trials.times_s
    evoked = evoked_activity(trials, 1000 * times_s[-1])
    fast = activity(np.diff(trials.data_uv), times_s[1:], window_ms)
    return np.array([evoked, fast]).argsort().argsort().max(axis=0)


def _p_values(
    block: Referenced, shared: _Shared, parameters: CcsrParameters, notes: Notes
) -> Floats:
    """Either an evoked wave or a rise of induced power, by Bonferroni's rule."""
    trials, evidence = block.trials, block.evidence(_TEST_RATE_HZ, parameters.stop_ms)
    evoked = response_p_values(evidence, 0, parameters.stop_ms / 1000, notes)
    induced = induced_p_values(
        block.mixed(shared.analytic),
        shared.analytic_times_s,
        trials,
        [(parameters.start_ms, parameters.stop_ms)],
        trials.artifacts.settled_s + FILTER_SPREAD_S,
        parameters.high_hz - _INDUCED_LOW_HZ,
    )
    return np.minimum(2 * np.fmin(evoked, induced), 1)


def _measure(
    block: Referenced,
    average: Waveforms,
    shared: _Shared,
    montages: SiteMontages,
    parameters: CcsrParameters,
    notes: Notes,
) -> Contacts:
    n_before = _BASELINE_S.size
    # Each response time less the mean of the baseline's, as one product.
    rise = np.vstack(
        [np.full((n_before, _N_RESPONSE_TIMES), -1 / n_before), np.eye(_N_RESPONSE_TIMES)]
    ).astype(np.float32)
    amplitudes_uv = amplitudes(block, shared.morlet)
    root_uv = root_mean_power(amplitudes_uv, block.trials.valid)
    rises_uv = np.tensordot(amplitudes_uv, rise, 1)
    baseline_uv = np.maximum(root_uv[..., :n_before].mean(axis=-1, keepdims=True), 1e-12)
    values = {
        "ccep_rms_uv": early_rms_uv(average.mean_uv, average.times_s, parameters),
        "ccsr_uv": root_uv[..., n_before:].mean(axis=(1, 2)),
        "ccsr_percent": 100 * (root_uv[..., n_before:] / baseline_uv - 1).mean(axis=(1, 2)),
    }
    p_values = _p_values(block, shared, parameters, notes)
    return by_contact(block, values, rises_uv, p_values, montages, parameters)
