"""Canonical response parameterization (Miller et al. 2023)."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from bidsapp.core.arrays import Floats, Mask, batches, between
from bidsapp.core.errors import NotApplicableError
from bidsapp.core.notes import Notes
from bidsapp.core.signals import Trials
from bidsapp.core.tables import Column
from bidsapp.methods.crp.details import detail_tables
from bidsapp.methods.crp.parameters import CrpParameters
from bidsapp.methods.crp.projections import (
    SHORTEST_SAMPLES,
    Canonical,
    flipped_verdicts,
    parameterize,
)
from bidsapp.methods.interface.method import Result, Waveforms
from bidsapp.methods.statistics.calibration import LOOK_BEYOND, Evidence, response_p_values
from bidsapp.methods.statistics.verdicts import N_SHAMS, calibrated_columns, sham_table
from bidsapp.methods.steps.evoked import (
    Referenced,
    cropped,
    on_each_montage,
    trial_mean,
    trial_spread,
)
from bidsapp.methods.steps.own_signal import OwnSignal, evoked_activity
from bidsapp.methods.steps.rates import decimated
from bidsapp.preprocessing.montages.site import SiteMontages

_COARSE_RATE_HZ = 125.0  # For the test, whose cost grows with the cube of the samples.
_SAVED_RATE_HZ = 500.0  # For the report.
_MARGIN_MS = 20.0  # Two coarse bins.
_TRIALS_AT_ONCE = 400  # Over all channels of a batch, as their products grow with the square.
COLUMNS = {
    "duration_ms": Column("Time from the pulse at which the trials agree most.", "ms"),
    "amplitude_uv": Column("Mean weight of the canonical shape, as an RMS.", "uV"),
    "explained_variance": Column("Mean share of a trial that the canonical shape explains."),
    "duration_low_ms": Column("Before it, where their agreement falls to 98% of that.", "ms"),
    "duration_high_ms": Column("After it, where their agreement falls to 98% of that.", "ms"),
    "t": Column("The published t of the trials' cross-projections, up to duration_ms."),
    "t_p_value": Column("Its one-sided p-value, which is smaller than it should be."),
}


def analyse(
    trials: Trials, montages: SiteMontages, parameters: CrpParameters, notes: Notes
) -> dict[str, Result]:
    """Parameterize each channel on each montage. See docs/crp.md."""
    first_ms, last_ms = parameters.baseline_start_ms, LOOK_BEYOND * parameters.stop_ms
    trials = cropped(trials, min(first_ms, 0) - _MARGIN_MS, last_ms + _MARGIN_MS)
    own = OwnSignal(
        trials,
        montages,
        lambda: evoked_activity(trials, parameters.stop_ms),
        lambda block: _p_values(block, block.evidence(_COARSE_RATE_HZ), parameters, notes),
        parameters.false_discovery_rate,
    )
    return {
        block.montage.name: _measure(block, own, parameters, notes)
        for block in on_each_montage(trials, montages, notes)
    }


def _fit(
    trials: Trials, windows: Sequence[slice], parameters: CrpParameters
) -> tuple[list[Canonical], Mask]:
    """Each channel's fit, and its sham verdicts. Channels with the same samples go together."""
    n_trials = len(trials.valid)
    signs = np.random.default_rng(trials.seed).choice([-1.0, 1.0], (N_SHAMS, n_trials))
    alike = defaultdict(list)
    for channel, (valid, window) in enumerate(zip(trials.valid.T, windows, strict=True)):
        alike[valid.tobytes(), window.start].append(channel)
    fits: dict[int, Canonical] = {}
    shams = np.zeros((len(windows), N_SHAMS), bool)
    for members in alike.values():
        valid, window = trials.valid[:, members[0]], windows[members[0]]
        for some in batches(len(members), max(_TRIALS_AT_ONCE // n_trials, 1)):
            channels = members[some]
            trials_uv = trials.data_uv[np.flatnonzero(valid), np.array(channels)[:, None], window]
            fits |= zip(channels, parameterize(trials_uv), strict=True)
            shams[channels] = flipped_verdicts(trials_uv, signs[:, valid], parameters.alpha)
    return [fits[channel] for channel in sorted(fits)], shams


def _p_values(
    block: Referenced, evidence: Evidence, parameters: CrpParameters, notes: Notes
) -> Floats:
    # The sample before the window shows the rise of a wave that peaks at its start.
    start_s = parameters.start_ms / 1000 - 1 / evidence.rate_hz
    stop_s = min(parameters.stop_ms / 1000, block.trials.times_s[-1])
    return response_p_values(evidence, start_s, stop_s, notes)


def _measure(block: Referenced, own: OwnSignal, parameters: CrpParameters, notes: Notes) -> Result:
    trials = block.trials
    stop_ms = min(parameters.stop_ms, 1000 * trials.times_s[-1])
    starts_ms = np.maximum(parameters.start_ms, 1000 * trials.artifacts.stop_s)
    windows = [between(trials.times_s, start_ms + 1e-3, stop_ms) for start_ms in starts_ms]
    baseline = between(trials.times_s, parameters.baseline_start_ms, parameters.baseline_stop_ms)
    if min(w.stop - w.start for w in windows) < SHORTEST_SAMPLES or baseline.stop <= baseline.start:
        raise NotApplicableError("the trials hold too little of the window or of the baseline")
    if stop_ms < parameters.stop_ms:
        notes.inferred("CRP's window was cut short where the next pulse or a gap falls in it.")
    trials.data_uv[:] -= trials.data_uv[..., baseline].mean(axis=-1, keepdims=True)
    fits, shams = _fit(trials, windows, parameters)
    evidence = block.evidence(_COARSE_RATE_HZ)
    p_values = _p_values(block, evidence, parameters, notes)
    p_values = own.confirmed(block.montage.name, trials.channel_names, p_values)
    lengths = np.array([(fit.n_samples, *fit.bounds) for fit in fits]).T
    durations_ms = 1000 * trials.times_s[lengths - 1 + [window.start for window in windows]]
    columns = {
        "significant": np.array([fit.p_value < parameters.alpha for fit in fits]),
        **calibrated_columns(p_values, parameters.false_discovery_rate),
        "duration_ms": durations_ms[0],
        "amplitude_uv": np.array([fit.amplitude_uv for fit in fits]),
        "explained_variance": np.array([fit.explained_variance for fit in fits]),
        "duration_low_ms": durations_ms[1],
        "duration_high_ms": durations_ms[2],
        "t": np.array([fit.t for fit in fits]),
        "t_p_value": np.array([fit.p_value for fit in fits]),
    }
    responds = columns["significant"] | (columns["q_value"] <= parameters.false_discovery_rate)
    details = {n: (fits[n], windows[n]) for n in np.flatnonzero(responds).tolist()}
    carried: dict[str, np.ndarray] = {}
    if parameters.basis_profile_curves:
        coarse = between(evidence.times_s, parameters.start_ms, stop_ms)
        carried = {
            "trials_uv": evidence.trials_uv[..., coarse].copy(),
            "times_s": evidence.times_s[coarse],
            "valid": trials.valid,
            "channels": np.array(trials.channel_names),
        }
    small = decimated(trials, _SAVED_RATE_HZ)
    saved = between(small.times_s, parameters.baseline_start_ms, stop_ms)
    mean_uv = trial_mean(small.data_uv[..., saved], trials.valid)
    return Result(
        block.responses(trials.valid.sum(axis=0), columns),
        Waveforms(block.for_all_channels(mean_uv), small.sampling_rate_hz, small.times_s[saved][0]),
        {
            "shams": sham_table(list(trials.channel_names), shams),
            **detail_tables(trials, details),
        },
        carried=carried,
        traces={
            "spread": trial_spread(
                trials.channel_names, small.data_uv[..., saved], trials.valid, small.times_s[saved]
            )
        },
    )
