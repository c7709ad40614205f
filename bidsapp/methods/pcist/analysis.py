"""One PCIst for each block, and two blocks compared at the same channels and noise."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from bidsapp.core.arrays import Floats, Mask, Samples, between, trial_sum
from bidsapp.core.errors import NotApplicableError
from bidsapp.core.notes import Notes
from bidsapp.core.parameters import StoredSection
from bidsapp.core.signals import Trials
from bidsapp.core.tables import Column, Table
from bidsapp.methods.interface.method import BlockResults, Result, Trace, Waveforms
from bidsapp.methods.pcist.index import complexity
from bidsapp.methods.pcist.parameters import PcistParameters
from bidsapp.methods.steps.evoked import (
    Referenced,
    cropped,
    on_each_montage,
    require_window,
    with_measured_mains,
)
from bidsapp.methods.steps.rates import decimated
from bidsapp.preprocessing.mains import steady_mains
from bidsapp.preprocessing.montages.site import SiteMontages

_RATE_HZ = 2000.0  # Faster recordings add only noise, and time.
_MARGIN_MS = 5.0  # So that a stored average still holds the windows.
COLUMNS = {"pcist_part": Column("The channel's part of its block's PCIst. The parts add up to it.")}
BLOCK_COLUMNS = {
    "n_channels": Column("Channels that the index rests on.", kind="integer"),
    "pcist": Column("PCIst. It depends on the channels, the noise and the number of trials."),
    "n_components": Column("Components that stand out of their baseline.", kind="integer"),
    "noise_pcist": Column("The PCIst of the average's noise alone, in which responses cancel."),
}


def analyse(
    trials: Trials, montages: SiteMontages, parameters: PcistParameters, notes: Notes
) -> dict[str, Result]:
    """Measure the complexity on each montage. See docs/pcist.md."""
    require_window(trials, -parameters.baseline_start_ms / 1000, parameters.stop_ms / 1000)
    span_ms = -np.inf, parameters.stop_ms + _MARGIN_MS
    blocks = on_each_montage(
        with_measured_mains(cropped(decimated(trials, _RATE_HZ), *span_ms)), montages, notes
    )
    return {block.montage.name: _measure(block, parameters) for block in blocks}


def _measure(block: Referenced, parameters: PcistParameters) -> Result:
    trials = block.trials
    valid, times_s, rate_hz = trials.valid, trials.times_s, trials.sampling_rate_hz
    weights = valid / valid.sum(axis=0), _plus_minus(valid, trials.signs, trials.seed)
    both_uv = np.array([trial_sum(own, trials.data_uv) for own in weights])
    if parameters.remove_mains:
        both_uv -= steady_mains(both_uv, rate_hz, trials.mains_hz, trials.onset_index)
    if parameters.subtract_baseline:
        # The mean of the short baseline alone would make it quieter than any response window.
        before = between(times_s, -np.inf, parameters.baseline_stop_ms)
        both_uv -= both_uv[..., before].mean(axis=2, keepdims=True)
    kept = between(times_s, parameters.baseline_start_ms - _MARGIN_MS, np.inf)
    (mean_uv, noise_uv), times_s = both_uv[..., kept], times_s[kept]
    of_noise = complexity(noise_uv, 1000 * times_s, parameters).index
    found = complexity(mean_uv, 1000 * times_s, parameters)
    unknown = np.full(len(mean_uv), np.nan)
    verdict = pd.arrays.BooleanArray(np.isnan(unknown), np.isnan(unknown))
    columns = {"significant": verdict, "p_value": unknown, "q_value": unknown, "detected": verdict}
    responses = block.responses(
        valid.sum(axis=0), columns | {"pcist_part": found.parts}, "the index is the block's"
    )
    return Result(
        responses,
        Waveforms(block.for_all_channels(mean_uv), rate_hz, times_s[0]),
        carried={"block": np.array([found.index, found.n_components, of_noise])},
        traces={
            "noise": Trace(trials.channel_names, noise_uv, (1000 * times_s[0], 1000 / rate_hz))
        },
    )


def _plus_minus(valid: Mask, polarity: np.ndarray, seed: int = 0) -> Floats:
    """Weights that cancel each polarity's response, and leave as much noise as the mean has."""
    weights, generator = np.zeros(valid.shape), np.random.default_rng(seed)
    for own in (polarity == sign for sign in np.unique(polarity)):
        # Signs in a regular order would pick up a slow rhythm, such as breathing.
        signs = generator.permutation((-1.0) ** np.arange(own.sum()))
        turns = valid[own] * signs[:, None]
        weights[own] = turns - valid[own] * turns.sum(axis=0) / np.maximum(
            valid[own].sum(axis=0), 1
        )
    return weights / np.sqrt(np.maximum(np.square(weights).sum(axis=0), 1e-12) * valid.sum(axis=0))


def summarise(results: BlockResults, _: PcistParameters, __: Notes) -> dict[str, Table]:
    rows = [
        {
            "block": block.number,
            "stim_site": block.site.name,
            "current_ma": block.first.current_ma,
            "montage": montage,
            "n_trials": result.responses.n_trials.max(),
            "n_channels": result.responses.excluded.isna().sum(),
            **dict(zip(list(BLOCK_COLUMNS)[1:], result.carried["block"], strict=True)),
        }
        for block, by_montage in results
        for montage, result in by_montage.items()
    ]
    frame = pd.DataFrame(rows).astype({"n_components": int})
    return {"blocks": Table(frame, "The complexity of each block's average.", BLOCK_COLUMNS)}


def compare(
    first: Mapping[str, Trace], second: Mapping[str, Trace], settings: StoredSection
) -> tuple[float, float]:
    """Both blocks' PCIst on the channels that they share, each with the other's noise added."""
    noises = first["noise"], second["noise"]
    if not np.isclose(noises[0].x[1], noises[1].x[1], rtol=1e-3):
        raise NotApplicableError("their sampling rates differ")
    names = [name for name in noises[0].channel_names if name in noises[1].channel_names]
    if not names:
        raise NotApplicableError("they share no channel")
    parameters, step_ms = PcistParameters.model_validate(settings), noises[0].x[1]
    samples = np.arange(
        np.ceil(parameters.baseline_start_ms / step_ms), np.ceil(parameters.stop_ms / step_ms)
    )

    def shared(trace: Trace) -> Samples:
        rows = [trace.channel_names.index(name) for name in names]
        times = samples.astype(int) - round(trace.x[0] / trace.x[1])
        return trace.values[rows].take(times, axis=1, mode="clip")

    def matched(mean_uv: Samples, noise_uv: Samples) -> float:
        versions = (mean_uv + noise_uv, mean_uv - noise_uv)
        return sum(complexity(of, samples * step_ms, parameters).index for of in versions) / 2

    return (
        matched(shared(first["mean"]), shared(second["noise"])),
        matched(shared(second["mean"]), shared(first["noise"])),
    )
