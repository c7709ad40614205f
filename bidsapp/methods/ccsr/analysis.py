"""Early evoked and spectral responses on four montages (Mitsuhashi et al. 2020)."""

from collections import defaultdict
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from bidsapp.core.arrays import Floats, Samples
from bidsapp.core.errors import NotApplicableError
from bidsapp.core.names import natural_key
from bidsapp.core.notes import Notes
from bidsapp.core.signals import Trials
from bidsapp.core.tables import Column
from bidsapp.methods.base import Result
from bidsapp.methods.calibration import response_p_values
from bidsapp.methods.ccsr.display import early_waveforms, spectral_map
from bidsapp.methods.ccsr.parameters import CcsrParameters
from bidsapp.methods.ccsr.spectra import cluster_p_values, transform, wavelets
from bidsapp.methods.evoked import (
    TOO_LITTLE,
    Referenced,
    between,
    decimated,
    on_each_montage,
    referenced,
    require_window,
)
from bidsapp.methods.induced import FILTER_SPREAD_S, analytic_band, induced_p_values
from bidsapp.methods.own_signal import OwnSignal, activity
from bidsapp.methods.verdicts import N_SHAMS, WHY_NO_VERDICT, calibrated_columns, sham_table
from bidsapp.preprocessing.filters import band_pass
from bidsapp.preprocessing.montages import SiteMontages

_BASELINE_S = np.linspace(-0.2, -0.05, 11)
_N_RESPONSE_TIMES = 8
_WAVELET_SPAN_MS = (-750, 750)
_INDUCED_LOW_HZ = 20.0
_TEST_RATE_HZ = 250.0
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
    trials = decimated(
        replace(trials, min_trials=max(trials.min_trials, 2)), 8 * parameters.high_hz
    )
    span = between(trials.times_s, *_WAVELET_SPAN_MS)
    response_s = np.linspace(parameters.start_ms, parameters.stop_ms, _N_RESPONSE_TIMES) / 1000
    frequencies_hz = np.arange(parameters.low_hz, parameters.high_hz + 1e-9, parameters.step_hz)
    kernels = wavelets(
        trials.times_s[span],
        np.append(_BASELINE_S, response_s),
        frequencies_hz,
        parameters.n_cycles,
    )
    # Montages commute with the transform, so it is done once, on the stored channels.
    stored = transform(trials.data_uv[..., span], kernels)

    own = OwnSignal(
        trials,
        montages,
        lambda: _activity(trials, parameters),
        lambda block: _p_values(block, parameters, notes),
        parameters.false_discovery_rate,
    )

    def measure(block: Referenced) -> pd.DataFrame:
        parts = stored.reshape(*stored.shape[:2], -1).view(np.float32)
        mixed = (block.montage.weights[block.analysed] @ parts).view(np.complex64)
        amplitudes_uv = np.abs(mixed).reshape(len(mixed), -1, *stored.shape[2:])
        return _by_contact(block, amplitudes_uv, montages, parameters, notes)

    frames, waveforms, traces = {}, {}, {}
    for block in on_each_montage(trials, montages, notes):
        name = block.montage.name
        frames[name] = measure(block)
        waveforms[name], spread = early_waveforms(block.trials, parameters)
        traces[name] = {"spread": spread}
        if len(frames) == 1:
            traces[name]["map"] = spectral_map(block.trials, parameters)
    reference = frames.get("ipsilateral")
    if reference is None:
        with suppress(NotApplicableError):
            reference = measure(referenced(trials, montages.get("ipsilateral")))
    results = {}
    for name, frame in frames.items():
        frame["ratio_to_average"] = (
            np.nan if reference is None else frame.ccsr_uv / reference.ccsr_uv
        )
        judged = frame.ratio_to_average.notna() & (name in _NEAR_FIELD_MONTAGES)
        if name in _NEAR_FIELD_MONTAGES and (frame.excluded.isna() & ~judged).any():
            notes.skipped(
                "On some contacts ccsr gives no significant verdict. The paper's rule compares "
                "with an average of the same hemisphere, which needs the contacts' sides and "
                "enough of them."
            )
        passes = (frame.cluster_p < parameters.alpha) & (
            frame.ccsr_percent > parameters.min_percent
        )
        passes &= frame.ratio_to_average > parameters.min_ratio
        p_values = own.confirmed(name, frame.index, frame.p_value.to_numpy())
        verdicts = calibrated_columns(p_values, parameters.false_discovery_rate)
        unjudged = _NO_RATIO if name in _NEAR_FIELD_MONTAGES else _NO_RULE
        reasons = pd.Series(unjudged, frame.index).mask(judged).mask(np.isnan(p_values), TOO_LITTLE)
        frame[WHY_NO_VERDICT] = reasons.where(frame.excluded.isna())
        frame = frame.assign(significant=passes.astype("boolean").where(judged), **verdicts)
        order = [
            "distance_mm",
            "n_trials",
            "excluded",
            "significant",
            *verdicts,
            *COLUMNS,
            WHY_NO_VERDICT,
        ]
        verdicts_at_rest = np.array(frame.shams[judged].tolist(), bool).reshape(-1, N_SHAMS)
        shams = sham_table(frame.index[judged].tolist(), verdicts_at_rest)
        results[name] = Result(
            frame[order].reset_index(), waveforms[name], {"shams": shams}, traces=traces[name]
        )
    return results


def ccep_rms_uv(mean_uv: Samples, times_s: Floats, parameters: CcsrParameters) -> Samples:
    band_hz = parameters.low_hz, parameters.high_hz
    filtered_uv = band_pass(mean_uv, 1 / np.diff(times_s).mean(), band_hz, (2, 4))
    window = between(times_s, parameters.start_ms, parameters.stop_ms)
    return np.sqrt(np.square(filtered_uv[..., window]).mean(axis=-1))


def _activity(trials: Trials, parameters: CcsrParameters) -> Floats:
    """Of slow waves and of fast ones, each of which may hide the other."""
    span = between(trials.times_s, -220, parameters.stop_ms + 20)
    data_uv, times_s = trials.data_uv[..., span], trials.times_s[span]
    slow_uv = data_uv - data_uv[..., between(times_s, -120, -20)].mean(axis=-1, keepdims=True)
    window_ms = parameters.start_ms, parameters.stop_ms
    return activity(slow_uv, times_s, window_ms) + activity(
        np.diff(data_uv), times_s[1:], window_ms
    )


def _p_values(block: Referenced, parameters: CcsrParameters, notes: Notes) -> Floats:
    """Either an evoked wave or a rise of induced power, by Bonferroni's rule."""
    trials, evidence = block.trials, block.evidence(_TEST_RATE_HZ)
    evoked = response_p_values(evidence, 0, parameters.stop_ms / 1000, notes)
    analytic, times_s = analytic_band(trials, (_INDUCED_LOW_HZ, parameters.high_hz), order=4)
    induced = induced_p_values(
        analytic,
        times_s,
        trials,
        [(parameters.start_ms, parameters.stop_ms)],
        trials.artifacts.settled_s + FILTER_SPREAD_S,
    )
    return np.minimum(2 * np.fmin(evoked, induced), 1)


def _by_contact(
    block: Referenced,
    amplitudes_uv: Samples,
    montages: SiteMontages,
    parameters: CcsrParameters,
    notes: Notes,
) -> pd.DataFrame:
    """`amplitudes_uv` is ``(trials, analysed channels, frequencies, times)``."""
    trials, n_before = block.trials, _BASELINE_S.size
    weights = (trials.valid / trials.valid.sum(axis=0)).astype(np.float32)
    root_uv = np.sqrt(np.einsum("kc,kcft->cft", weights, np.square(amplitudes_uv)))
    baseline_uv = np.maximum(root_uv[..., :n_before].mean(axis=-1, keepdims=True), 1e-12)
    values = {
        "ccep_rms_uv": ccep_rms_uv(
            np.einsum("kc,kct->ct", weights, trials.data_uv), trials.times_s, parameters
        ),
        "ccsr_uv": root_uv[..., n_before:].mean(axis=(1, 2)),
        "ccsr_percent": 100 * (root_uv[..., n_before:] / baseline_uv - 1).mean(axis=(1, 2)),
    }
    rises_uv = amplitudes_uv[..., n_before:] - amplitudes_uv[..., :n_before].mean(
        axis=-1, keepdims=True
    )
    p_values = _p_values(block, parameters, notes)
    signs = np.random.default_rng(trials.seed).choice(
        np.array([-1, 1], np.float32), (parameters.n_permutations, len(weights))
    )
    channels_of = defaultdict(list)
    for index, contacts in enumerate(block.montage.contacts):
        for name in contacts:
            channels_of[name].append(index)
    place, rows = np.cumsum(block.analysed) - 1, []
    for name in sorted(channels_of, key=natural_key):
        channels, contact = channels_of[name], montages.implant.contacts[name]
        distance_mm = montages.distance_mm((name,))
        used = place[channels]
        valid = trials.valid[:, used].all(axis=1)
        paired = len(block.montage.contacts[channels[0]]) == 2
        reasons = (
            *(block.excluded[index] for index in channels),
            "not in two bipolar pairs" if paired and len(channels) < 2 else None,
            f"within {parameters.min_distance_mm:g} mm of the site"
            if distance_mm < parameters.min_distance_mm
            else None,
            "seizure-onset or irritative zone"
            if contact.seizure_onset or contact.irritative
            else None,
            "the artifact covers most of the window"
            if 2000 * trials.artifacts.stop_s[used].max() > parameters.start_ms + parameters.stop_ms
            else None,
            "too few trials shared by its pairs" if valid.sum() < trials.min_trials else None,
        )
        reason = next(filter(None, reasons), None)
        row = {"channel": name, "distance_mm": distance_mm, "n_trials": 0, "excluded": reason}
        if reason is None:
            row |= {column: of_channel[used].mean() for column, of_channel in values.items()}
            row["n_trials"] = valid.sum()
            cluster_p = cluster_p_values(rises_uv[:, used][valid].mean(axis=1), signs[:, valid])
            row["cluster_p"] = cluster_p[0]
            row["shams"] = np.resize(cluster_p[1:], N_SHAMS) < parameters.alpha
            row["p_value"] = np.minimum(used.size * p_values[used].min(), 1)
        rows.append(row)
    numbers = [*values, "cluster_p", "p_value"]
    frame = pd.DataFrame(
        rows, columns=["channel", "distance_mm", "n_trials", "excluded", "shams", *numbers]
    )
    return frame.astype(dict.fromkeys(numbers, float)).set_index("channel")
