"""The waveforms and the time-frequency map that a report shows. No number rests on them."""

import numpy as np

from bidsapp.core.signals import Trials
from bidsapp.methods.ccsr.parameters import CcsrParameters
from bidsapp.methods.ccsr.spectra import amplitudes, root_mean_power, transform
from bidsapp.methods.interface.method import Trace, Waveforms
from bidsapp.methods.steps.evoked import Referenced, trial_mean, trial_spread

SAVED_MS = (-200, 300)
_MAP_STEP_MS, _MAP_BASELINE_END_MS = 20.0, -50
_N_MAP_FREQUENCIES = 10


def early_waveforms(filtered: Trials) -> tuple[Waveforms, Trace]:
    """The average that ``ccep_rms_uv`` is measured on, and the spread of its trials."""
    times_s, names, valid = filtered.times_s, filtered.channel_names, filtered.valid
    mean_uv = trial_mean(filtered.data_uv, valid)
    waveforms = Waveforms(mean_uv, filtered.sampling_rate_hz, times_s[0], names)
    return waveforms, trial_spread(names, filtered.data_uv, valid, times_s)


def spectral_map(block: Referenced, stored: Trials, parameters: CcsrParameters) -> Trace:
    """The change of Morlet amplitude from the baseline, in percent, on a coarse grid."""
    at_ms = np.arange(SAVED_MS[0], SAVED_MS[1] + 1, _MAP_STEP_MS)
    frequencies_hz, step_hz = np.linspace(
        parameters.low_hz, parameters.high_hz, _N_MAP_FREQUENCIES, retstep=True
    )
    morlet = transform(stored, at_ms / 1000, frequencies_hz, parameters.n_cycles)
    root_uv = root_mean_power(amplitudes(block, morlet), block.trials.valid)
    baseline_uv = root_uv[..., at_ms <= _MAP_BASELINE_END_MS].mean(axis=-1, keepdims=True)
    percent = 100 * (root_uv / np.maximum(baseline_uv, 1e-12) - 1)
    return Trace(
        block.trials.channel_names,
        percent,
        (at_ms[0], _MAP_STEP_MS),
        (parameters.low_hz, float(step_hz)),
    )
