"""The waveforms and the time-frequency map that a report shows. No number rests on them."""

import numpy as np

from bidsapp.core.signals import Trials
from bidsapp.methods.base import Trace, Waveforms
from bidsapp.methods.ccsr.parameters import CcsrParameters
from bidsapp.methods.ccsr.spectra import transform, wavelets
from bidsapp.methods.evoked import between, trial_spread
from bidsapp.preprocessing.filters import band_pass

_SPAN_MS = (-750, 750)
_SAVED_MS = (-200, 300)
_MAP_STEP_MS, _MAP_BASELINE_END_MS = 20.0, -50
_N_MAP_FREQUENCIES = 10


def early_waveforms(trials: Trials, parameters: CcsrParameters) -> tuple[Waveforms, Trace]:
    """The average that ``ccep_rms_uv`` is measured on, and the spread of its trials."""
    span, band_hz = between(trials.times_s, *_SPAN_MS), (parameters.low_hz, parameters.high_hz)
    saved = between(trials.times_s[span], *_SAVED_MS)
    data_uv = band_pass(trials.data_uv[..., span], trials.sampling_rate_hz, band_hz, (2, 4))[
        ..., saved
    ]
    times_s, names = trials.times_s[span][saved], trials.channel_names
    mean_uv = data_uv.mean(axis=0, where=trials.valid[..., None])
    waveforms = Waveforms(mean_uv, trials.sampling_rate_hz, times_s[0], names)
    return waveforms, trial_spread(names, data_uv, trials.valid, times_s)


def spectral_map(trials: Trials, parameters: CcsrParameters) -> Trace:
    """The change of Morlet amplitude from the baseline, in percent, on a coarse grid."""
    span = between(trials.times_s, *_SPAN_MS)
    at_ms = np.arange(_SAVED_MS[0], _SAVED_MS[1] + 1, _MAP_STEP_MS)
    frequencies_hz, step_hz = np.linspace(
        parameters.low_hz, parameters.high_hz, _N_MAP_FREQUENCIES, retstep=True
    )
    kernels = wavelets(trials.times_s[span], at_ms / 1000, frequencies_hz, parameters.n_cycles)
    power = np.square(np.abs(transform(trials.data_uv[..., span], kernels)))
    root_uv = np.sqrt(power.mean(axis=0, where=trials.valid[..., None, None]))
    baseline_uv = root_uv[..., at_ms <= _MAP_BASELINE_END_MS].mean(axis=-1, keepdims=True)
    percent = 100 * (root_uv / np.maximum(baseline_uv, 1e-12) - 1)
    return Trace(
        trials.channel_names, percent, (at_ms[0], _MAP_STEP_MS), (parameters.low_hz, float(step_hz))
    )
