"""What a report shows of the trials behind an evoked potential. No number rests on it."""

import numpy as np

from bidsapp.core.arrays import Mask, between
from bidsapp.core.signals import Trials, Uncleaned
from bidsapp.methods.interface.method import Trace
from bidsapp.methods.steps.evoked import Referenced, trial_mean
from bidsapp.preprocessing.filters import decimate, decimation_factor

# As much as the page's image can show.
_TRIALS_MS, _TRIALS_RATE_HZ, _MOST_ROWS = (-40, 360), 250.0, 30
_UNCLEANED_RATE_HZ, _BASELINE_UNTIL_S = 1000.0, -0.005


def trial_image(trials: Trials, averaged: Mask, channels: Mask) -> Trace:
    """A row for each trial, or each run of a few in a long block; NaN for those not averaged."""
    span = between(trials.times_s, *_TRIALS_MS)
    factor = decimation_factor(trials.sampling_rate_hz, _TRIALS_RATE_HZ)
    shown_uv = trials.data_uv[:, channels, span]
    data_uv, onset = decimate(shown_uv, factor, trials.onset_index - span.start)
    in_row = -(-len(data_uv) // _MOST_ROWS)
    starts, used = np.arange(0, len(data_uv), in_row), averaged[:, channels, None]
    counts, rows_uv = used.astype(np.float32), data_uv * used
    if in_row > 1:
        counts, rows_uv = np.add.reduceat(counts, starts), np.add.reduceat(rows_uv, starts)
    rows_uv /= np.where(counts, counts, np.nan)
    step_ms = 1000 * factor / trials.sampling_rate_hz
    names = tuple(np.array(trials.channel_names, object)[channels])
    return Trace(
        names, rows_uv.swapaxes(0, 1), (-onset * step_ms, step_ms), ((in_row + 1) / 2, in_row)
    )


def uncleaned_average(block: Referenced, stored: Uncleaned, averaged: Mask) -> Trace:
    """The average of the same trials before artifact removal, from its baseline."""
    rate_hz = 1 / np.diff(stored.times_s).mean()
    factor = decimation_factor(rate_hz, _UNCLEANED_RATE_HZ)
    data_uv, onset = decimate(stored.data_uv, factor, round(-stored.times_s[0] * rate_hz))
    mean_uv = trial_mean(block.mixed(data_uv), averaged)
    step_s = factor / rate_hz
    before = max(onset + round(_BASELINE_UNTIL_S / step_s), 1)
    mean_uv -= mean_uv[:, :before].mean(axis=1, keepdims=True)
    return Trace(block.trials.channel_names, mean_uv, (-1000 * onset * step_s, 1000 * step_s))
