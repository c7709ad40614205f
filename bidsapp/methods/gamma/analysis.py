"""Stimulation-induced gamma (SIGNI; Crowther et al. 2019)."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from bidsapp.core.arrays import Floats, Indices, Mask, Samples, between, in_batches
from bidsapp.core.errors import NotApplicableError
from bidsapp.core.notes import Notes
from bidsapp.core.signals import Trials
from bidsapp.core.tables import Column
from bidsapp.methods.gamma.parameters import GammaParameters
from bidsapp.methods.gamma.snr import shifted_snr
from bidsapp.methods.interface.method import Result, Trace, Waveforms
from bidsapp.methods.statistics.verdicts import N_SHAMS, calibrated_columns, sham_table
from bidsapp.methods.steps.evoked import (
    Referenced,
    cropped,
    joined_traces,
    on_each_montage,
    require_window,
    trial_spread,
)
from bidsapp.methods.steps.induced import (
    ENVELOPE_RATE_HZ,
    FILTER_SPREAD_S,
    REACH_S,
    Analytic,
    analytic_band,
    induced_p_values,
    why_untested,
    without_evoked,
)
from bidsapp.methods.steps.own_signal import OwnSignal, activity
from bidsapp.methods.steps.rates import decimated
from bidsapp.preprocessing.artifacts.fill import fill_spans, splice
from bidsapp.preprocessing.montages.site import SiteMontages

_ORDER = 8  # The paper's.
_LEAST_SAMPLES_PER_CYCLE = 2.3  # Keeps the band under a recorder's filter.
_BASELINE_MS = 200  # Before the pulse, for the onset's level.
_PERMUTED_MS = 500  # Either side of the pulse.
_MARGIN_MS = 5  # Over a bin of the decimation.
_LEAST_SHARE_OF_PEAK = 0.15  # Over what the filter spreads backward from a burst.
COLUMNS = {
    "snr": Column("Variance of the envelope in the window, over the mean variance in its bins."),
    "p_bonferroni": Column("P-value from the normal fit to the permuted log SNR, corrected."),
    "ks_p": Column("Kolmogorov-Smirnov p-value of that fit; small where the null is not normal."),
    "onset_latency_ms": Column(
        "When the mean envelope passes the baseline's level on its way to the peak.", "ms"
    ),
    "peak_latency_ms": Column("When the mean envelope peaks in the window.", "ms"),
}


def analyse(
    trials: Trials, montages: SiteMontages, parameters: GammaParameters, notes: Notes
) -> dict[str, Result]:
    """Measure induced gamma on each montage. See docs/gamma.md."""
    rate_hz = trials.sampling_rate_hz
    if rate_hz < _LEAST_SAMPLES_PER_CYCLE * parameters.high_hz:
        raise NotApplicableError(
            f"a sampling rate of {rate_hz:g} Hz is too low for a band up to "
            f"{parameters.high_hz:g} Hz"
        )
    if len(trials.valid) < parameters.min_trials:
        raise NotApplicableError(f"fewer than {parameters.min_trials} trials")
    require_window(trials, 0.3, _stop_ms(parameters) / 1000 + 0.1)
    if trials.keeps_artifact:
        notes.warning(
            "With no artifact removal, gamma splices nothing. Its snr, significant and latencies "
            "then hold the artifact."
        )
    trials, analytic, times_s = _band(trials, parameters)
    own = OwnSignal(
        trials,
        montages,
        lambda: activity(analytic, times_s, (parameters.start_ms, _stop_ms(parameters))),
        lambda block: _p_values(block.mixed(analytic), times_s, block.trials, parameters),
        parameters.false_discovery_rate,
    )
    blocks = on_each_montage(trials, montages, notes)
    return {
        block.montage.name: _measure(block, block.mixed(analytic), times_s, own, parameters)
        for block in blocks
    }


def _stop_ms(parameters: GammaParameters) -> float:
    return parameters.start_ms + parameters.n_bins * parameters.bin_ms


def _band(trials: Trials, parameters: GammaParameters) -> tuple[Trials, Analytic, Floats]:
    """The spliced trials near the pulse, and the whole of their band, with its times.

    Montages commute with the filter, so it is done once, on the stored channels.
    """
    # The margins keep the bins of the decimation where they would be in the whole trial.
    trials = cropped(trials, -1000 * REACH_S[0] - _MARGIN_MS, 1000 * REACH_S[1] + _MARGIN_MS)
    trials = replace(_spliced(trials, parameters), rest_uv=(), min_trials=parameters.min_trials)
    trials = decimated(trials, 6 * parameters.high_hz)
    near = cropped(trials, -_BASELINE_MS, _stop_ms(parameters))
    band = analytic_band(trials, (parameters.low_hz, parameters.high_hz), _ORDER)
    return replace(near, data_uv=np.copy(near.data_uv)), *band


def _p_values(
    analytic: Analytic, times_s: Floats, trials: Trials, parameters: GammaParameters
) -> Floats:
    stop_ms, known_from_s = _stop_ms(parameters), trials.artifacts.stop_s + FILTER_SPREAD_S
    start_ms = min(max(parameters.start_ms, 1000 * np.median(known_from_s)), stop_ms - 5)
    edges_ms = np.linspace(start_ms, stop_ms, 5)
    windows_ms = [(edges_ms[a], edges_ms[b]) for a, b in ((0, 1), (0, 2), (1, 3), (2, 4), (0, 4))]
    width_hz = parameters.high_hz - parameters.low_hz
    return induced_p_values(analytic, times_s, trials, windows_ms, known_from_s, width_hz)


def _spliced(trials: Trials, parameters: GammaParameters) -> Trials:
    """Gamma is so small that even faint ringing must go. Each channel's splice covers its own."""
    rate_hz, artifacts = trials.sampling_rate_hz, trials.artifacts
    stop_s = np.maximum(artifacts.settled_s, round(parameters.splice_ms * rate_hz / 1000) / rate_hz)
    starts, lasts = (
        trials.onset_index + np.rint(edge_s * rate_hz).astype(int)
        for edge_s in (artifacts.start_s, stop_s)
    )
    spliced = replace(
        trials,
        data_uv=np.copy(trials.data_uv),
        measured=replace(artifacts, stop_s=stop_s),
    )
    if not trials.keeps_artifact:
        fill_spans(spliced, starts, lasts + 1, splice)
    return spliced


def _onsets_ms(
    mean_uv: Floats, times_s: Floats, level_uv: Floats, peak: Indices, known: Mask
) -> Floats:
    """The start of the stretch over the level that holds the peak; NaN if the splice hides it."""
    samples = np.arange(times_s.size)
    under = (mean_uv <= level_uv[:, None]) & (samples <= peak[:, None])
    first = np.where(under, samples, -1).max(axis=1) + 1
    is_seen = (first <= peak) & known[np.arange(len(first)), np.minimum(first, peak)]
    return np.where(is_seen, 1000 * times_s[np.minimum(first, peak)], np.nan)


def _normality_p(z: Floats) -> Floats:
    """Kolmogorov and Smirnov's, for each column, by its limit for many values."""
    below, n = special.ndtr(np.sort(z.T.copy())), len(z)
    gaps = np.abs(below - (np.arange(n) + 0.5) / n).max(axis=1) + 0.5 / n
    return special.kolmogorov(np.sqrt(n) * gaps)


@dataclass(frozen=True, eq=False)
class _Envelopes:
    """What is kept of the trials' envelopes. `null` is the ``(draws, channels)`` log SNR."""

    snr: Floats
    null: Floats
    mean_uv: Samples
    n_trials: Indices
    spread: Trace

    @classmethod
    def of(
        cls,
        analytic: Analytic,
        times_s: Floats,
        window: slice,
        trials: Trials,
        parameters: GammaParameters,
    ) -> "_Envelopes":
        bins = round(parameters.bin_ms * ENVELOPE_RATE_HZ / 1000), parameters.n_bins
        shifts = np.random.default_rng(trials.seed).integers(
            times_s.size, size=(parameters.n_permutations, len(analytic))
        )
        spreads = []

        def of_some(channels: slice) -> tuple[NDArray[Any], ...]:
            residuals, _, valid = without_evoked(analytic[:, channels], trials.at(channels))
            if not parameters.subtract_mean:
                residuals = analytic[:, channels] * valid[..., None]
            sizes_uv, n_trials = np.abs(residuals), valid.sum(axis=0)
            spreads.append(trial_spread((), sizes_uv, valid, times_s))
            within_uv = sizes_uv[..., window.start : window.start + bins[0] * bins[1]]
            snr = shifted_snr(within_uv, valid, np.zeros((1, len(valid)), int), *bins)[0]
            null = np.log(shifted_snr(sizes_uv[..., ::-1], valid, shifts, *bins))
            return snr, null.T, sizes_uv.sum(axis=0) / np.maximum(n_trials, 1)[:, None], n_trials

        snr, null, mean_uv, n_trials = in_batches(of_some, analytic.shape[1], 64)
        return cls(snr, null.T, mean_uv, n_trials, joined_traces(trials.channel_names, spreads))


def _measure(
    block: Referenced,
    analytic: Analytic,
    times_s: Floats,
    own: OwnSignal,
    parameters: GammaParameters,
) -> Result:
    trials, stop_ms = block.trials, _stop_ms(parameters)
    p_values = _p_values(analytic, times_s, trials, parameters)
    p_values = own.confirmed(block.montage.name, trials.channel_names, p_values)
    verdicts = calibrated_columns(p_values, parameters.false_discovery_rate)

    permuted = between(times_s, -_PERMUTED_MS, _PERMUTED_MS)
    times_s = times_s[permuted]
    window = between(times_s, parameters.start_ms, stop_ms)
    envelopes = _Envelopes.of(analytic[..., permuted], times_s, window, trials, parameters)
    snr, null, mean_uv = envelopes.snr, envelopes.null, envelopes.mean_uv
    centre, spread = null.mean(axis=0), np.maximum(null.std(axis=0, ddof=1), 1e-12)
    p_bonferroni = np.minimum(special.ndtr((centre - np.log(snr)) / spread) * snr.size, 1)
    significant = p_bonferroni < parameters.alpha
    sham_p = special.ndtr((centre - null[np.arange(N_SHAMS) % len(null)]) / spread) * snr.size
    shams = sham_table(list(trials.channel_names), parameters.alpha > sham_p.T)

    baseline_uv = mean_uv[:, between(times_s, -_BASELINE_MS, -1e-3)]
    level_uv = baseline_uv.mean(axis=1) - special.ndtri(parameters.onset_alpha) * baseline_uv.std(
        axis=1, ddof=1
    )
    known = (times_s > trials.artifacts.stop_s[:, None]) | trials.keeps_artifact
    peak = window.start + np.where(known, mean_uv, 0)[:, window].argmax(axis=1)
    # The filter spreads a little of a strong burst backward in time, which is no onset.
    usual_uv, peak_uv = baseline_uv.mean(axis=1), mean_uv[np.arange(len(peak)), peak]
    level_uv = np.maximum(level_uv, usual_uv + _LEAST_SHARE_OF_PEAK * (peak_uv - usual_uv))
    onsets_ms = _onsets_ms(mean_uv, times_s, level_uv, peak, known)
    responds = significant | (verdicts["q_value"] <= parameters.false_discovery_rate)
    columns = {
        "significant": significant,
        **verdicts,
        "snr": snr,
        "p_bonferroni": p_bonferroni,
        "ks_p": _normality_p((null - centre) / spread),
        "onset_latency_ms": np.where(responds, onsets_ms, np.nan),
        "peak_latency_ms": np.where(responds, 1000 * times_s[peak], np.nan),
    }
    waveforms = Waveforms(block.for_all_channels(mean_uv), 1 / np.diff(times_s).mean(), times_s[0])
    traces = {
        "spread": envelopes.spread,
        "level": Trace(trials.channel_names, level_uv[:, None]),
    }
    responses = block.responses(
        envelopes.n_trials, columns, why_untested(trials, _stop_ms(parameters))
    )
    return Result(responses, waveforms, {"shams": shams}, traces=traces)
