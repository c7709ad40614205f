"""The canonical shape of each response, and each trial's share of it (Miller et al. 2023)."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from bidsapp.core.signals import Trials
from bidsapp.core.tables import Column, Table
from bidsapp.methods.crp.projections import Canonical
from bidsapp.methods.steps.evoked import trial_rows

_SHAPE_STEP_S = 0.004  # It keeps the table small.
SHAPE_COLUMNS = {
    "time_ms": Column("Time from the pulse.", "ms"),
    "value": Column("The canonical shape, which has an RMS of 1."),
}
TRIAL_COLUMNS = {
    "weight_uv": Column("The trial's projection on the shape, as an RMS.", "uV"),
    "snr": Column("That projection over the norm of what it leaves."),
    "explained_variance": Column("The share of the trial that the shape explains."),
}


def detail_tables(trials: Trials, fits: Mapping[int, tuple[Canonical, slice]]) -> dict[str, Table]:
    """`fits` are by channel, each with the window that it was fitted in."""
    step = max(round(_SHAPE_STEP_S * trials.sampling_rate_hz), 1)
    values = np.full((len(TRIAL_COLUMNS), len(fits), len(trials.valid)), np.nan)
    names, points = [], [np.empty((0, 2))]
    for row, (channel, (fit, window)) in enumerate(fits.items()):
        values[:, row, trials.valid[:, channel]] = fit.weights_uv, fit.snr, fit.explained
        times_ms = 1000 * trials.times_s[window][: fit.n_samples]
        points.append(np.column_stack([times_ms, fit.shape])[::step])
        names += [trials.channel_names[channel]] * len(points[-1])
    shapes = pd.DataFrame(np.concatenate(points), columns=list(SHAPE_COLUMNS))
    shapes.insert(0, "channel", names)
    rows = trial_rows(trials, list(fits), dict(zip(TRIAL_COLUMNS, values, strict=True)))
    which = "each response that is significant or detected"
    return {
        "shapes": Table(shapes, f"The canonical shape of {which}.", SHAPE_COLUMNS),
        "trials": Table(rows, f"A row for each pulse of {which}.", TRIAL_COLUMNS),
    }
