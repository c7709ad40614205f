"""Results at z = 1 to 7, which the group level sweeps (Trebaul et al. 2018)."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bidsapp.core.arrays import Floats, between
from bidsapp.core.parameters import StoredSection
from bidsapp.core.signals import Trials
from bidsapp.core.tables import Column, Table
from bidsapp.methods.ccep.averaging import Average, z_score
from bidsapp.methods.ccep.features import first_component, first_peak_ms
from bidsapp.methods.ccep.parameters import CcepParameters

Z_THRESHOLDS = range(1, 8)
_WINDOWS_MS = (200, 800)  # Those of Jedynak et al. 2023, as is the baseline.
_REPEAT_BASELINE_MS = (-400, -10)

COMPONENT_COLUMNS = {
    "onset_latency_ms": Column("Time of the first sample at or over the threshold.", "ms"),
    "peak_latency_ms": Column("Time of the first peak over the threshold.", "ms"),
    "duration_ms": Column("Length of the first component.", "ms"),
    "amplitude_z": Column("Size of that peak, in baseline standard deviations."),
    "integral_z_ms": Column("Area of the size of z over the first component.", "ms"),
}
_COLUMNS = {
    **{
        f"max_z_{window}ms": Column(f"Largest size of z within {window} ms.")
        for window in _WINDOWS_MS
    },
    "repeat_max_z_800ms": Column("The same against -400 to -10 ms (Jedynak et al. 2023)."),
    **{
        f"z{z}_{name}": replace(column, description=f"At z = {z}: {column.description}")
        for z in Z_THRESHOLDS
        for name, column in COMPONENT_COLUMNS.items()
    },
    **{
        f"z{z}_repeat_peak_latency_ms": Column(
            f"At z = {z}, against -400 to -10 ms: time of the first peak.", "ms"
        )
        for z in Z_THRESHOLDS
    },
}


def threshold_table(average: Average, trials: Trials, parameters: CcepParameters) -> Table:
    times_s, rate_hz = trials.times_s, trials.sampling_rate_hz
    free_ms = 1000 * times_s[-1]
    after = between(times_s, 0, min(_WINDOWS_MS[-1], free_ms))
    baseline = between(times_s, parameters.baseline_start_ms, parameters.baseline_stop_ms)
    z = z_score(average, baseline)[:, after]
    repeat_z = z_score(average, between(times_s, *_REPEAT_BASELINE_MS))[:, after]
    if 1000 * times_s[0] > _REPEAT_BASELINE_MS[0] or free_ms < _WINDOWS_MS[-1]:
        repeat_z[:] = np.nan
    columns = {"repeat_max_z_800ms": np.abs(repeat_z).max(axis=1)}
    for window_ms in _WINDOWS_MS:
        largest = np.abs(z[:, : int(window_ms * rate_hz / 1000) + 1]).max(axis=1)
        columns[f"max_z_{window_ms}ms"] = np.where(window_ms <= free_ms, largest, np.nan)
    for threshold in Z_THRESHOLDS:
        bridge = (threshold - parameters.z_threshold + parameters.bridge_z, parameters.bridge_ms)
        component = first_component(z, rate_hz, threshold, *bridge)
        columns |= {f"z{threshold}_{name}": component[name] for name in COMPONENT_COLUMNS}
        columns[f"z{threshold}_repeat_peak_latency_ms"] = first_peak_ms(
            repeat_z, rate_hz, threshold
        )
    frame = pd.DataFrame(
        np.stack([columns[name] for name in _COLUMNS], axis=1), columns=[*_COLUMNS]
    )
    frame.insert(0, "channel", trials.channel_names)
    description = (
        "The first component within 800 ms at each threshold. It is significant within 200 ms "
        "where its onset is. A maximum is n/a where the next pulse falls in its window."
    )
    return Table(frame, description, _COLUMNS)


def sweep_arrays(thresholds: pd.DataFrame, settings: StoredSection) -> dict[str, Floats]:
    """The features at each threshold, NaN unless the response is significant at it."""
    arrays = {}
    for z in Z_THRESHOLDS:
        in_time = thresholds[f"z{z}_onset_latency_ms"].to_numpy() <= settings["window_ms"]
        for name in (f"z{z}_{feature}" for feature in COMPONENT_COLUMNS):
            arrays[name] = np.where(in_time, thresholds[name], np.nan).astype(np.float32)
    return arrays
