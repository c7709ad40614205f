"""Bad channels, from the features of Tuyisenge et al. 2018 on unstimulated windows."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from pydantic import Field

from bidsapp.core.arrays import Floats, Indices, Samples
from bidsapp.core.implant import Position
from bidsapp.core.parameters import Parameters
from bidsapp.core.tables import Column
from bidsapp.preprocessing.filters import decimate, decimation_factor, without_mains

_N_NEIGHBOURS = 9  # With the channel itself, a neighbourhood of ten.
_LEAST_CHANNELS_TO_COMPARE = 8  # Fewer give no robust spread.
_RATE_HZ = 500.0  # One rate, so that the features of different recorders compare.

FEATURE_COLUMNS = {
    "correlation": Column("Mean absolute correlation with the nine nearest channels."),
    "variance_db": Column("Variance over the median of its own and theirs.", "dB"),
    "deviation_uv": Column("Mean, less the median of all channels' means.", "uV"),
    "amplitude_uv": Column("Maximum less minimum.", "uV"),
    "gradient_uv_per_ms": Column("Mean absolute first difference.", "uV/ms"),
    "kurtosis": Column("Fourth standardised moment."),
    "hurst": Column("Hurst exponent from second differences; 0 for white noise."),
    "mains_uv": Column("RMS in the first three mains harmonics.", "uV"),
    "rms_uv": Column("RMS outside them.", "uV"),
}


class BadChannelParameters(Parameters):
    detect: bool = Field(True, description="Look for bad channels beyond those marked.")
    override_good: bool = Field(
        False, description="Also drop channels that look bad but are marked good in channels.tsv."
    )
    flat_uv: float = Field(0.1, ge=0, description="A channel with a lower RMS is flat.")
    mains_ratio: float = Field(
        5.0,
        gt=1,
        description="A channel that is mostly mains is bad if it has this many times the median "
        "channel's.",
    )
    outlier_z: float = Field(4.0, gt=0, description="Robust z from which a feature is an outlier.")
    classifier: Path | None = Field(
        None, description="A file from stimconn-fit-bad-channels, to use in place of that rule."
    )


def window_features(
    window_uv: Samples, rate_hz: float, mains_hz: float | None, neighbours: Indices
) -> Floats:
    """``(features, channels)`` of a ``(channels, times)`` window."""
    factor = decimation_factor(rate_hz, _RATE_HZ)
    return np.array(
        _features(decimate(window_uv, factor)[0], rate_hz / factor, mains_hz, neighbours)
    )


def typical_features(by_window: Sequence[Floats]) -> pd.DataFrame:
    """Each one's median over the windows, which sparse spikes do not move."""
    return pd.DataFrame(np.median(by_window, axis=0).T, columns=list(FEATURE_COLUMNS))


def dead_or_mains(features: pd.DataFrame, parameters: BadChannelParameters) -> list[str | None]:
    # Mains that all channels share comes from the reference, and the montages cancel it.
    most_uv = parameters.mains_ratio * features.mains_uv.median()
    mains = features.mains_uv > np.maximum(features.rms_uv, most_uv)
    return [
        "flat" if rms_uv < parameters.flat_uv else "dominated by mains" if humming else None
        for rms_uv, humming in zip(features.rms_uv, mains, strict=True)
    ]


def outliers(features: pd.DataFrame, parameters: BadChannelParameters) -> list[str | None]:
    """Channels that are extreme and unrelated to their neighbours.

    Brain activity, however large or spiky, reaches the neighbours; a faulty contact's does not.
    High kurtosis alone never counts, as spikes cause it.
    """
    if len(features) < _LEAST_CHANNELS_TO_COMPARE:
        return [None] * len(features)
    sizes = np.log(features[["amplitude_uv", "gradient_uv_per_ms"]].clip(lower=1e-6))
    z = pd.DataFrame(
        {
            "variance": _robust_z(features.variance_db, least_spread=3.0),
            "amplitude": _robust_z(sizes.amplitude_uv, least_spread=0.35),
            "gradient": _robust_z(sizes.gradient_uv_per_ms, least_spread=0.35),
            "Hurst exponent": -_robust_z(features.hurst, least_spread=0.15),
            "deviation": _robust_z(features.deviation_uv, least_spread=5000.0).abs(),
        }
    )
    unrelated = features.correlation < 0.6 * features.correlation.median()
    bad = (z.max(axis=1) > parameters.outlier_z) & unrelated
    bad |= z.max(axis=1) > 2 * parameters.outlier_z
    names = z.idxmax(axis=1)
    return [f"outlying {n}" if is_bad else None for n, is_bad in zip(names, bad, strict=True)]


def _robust_z(values: pd.Series, least_spread: float) -> pd.Series:
    centred = values - values.median()
    return centred / max(1.4826 * centred.abs().median(), least_spread)


def nearest_channels(positions_mm: Sequence[Position | None]) -> Indices:
    """Neighbours in space, or in the order given where positions are unknown."""
    points_mm = np.array([position or (math.nan,) * 3 for position in positions_mm])
    places = np.arange(len(points_mm))
    distances = np.linalg.norm(points_mm[:, None] - points_mm, axis=-1)
    distances = np.where(np.isnan(distances), 1e6 + np.abs(places[:, None] - places), distances)
    np.fill_diagonal(distances, np.inf)
    count = min(_N_NEIGHBOURS, max(len(places) - 1, 1))
    return np.argsort(distances, axis=1, kind="stable")[:, :count]


def _features(
    data_uv: Samples, rate_hz: float, mains_hz: float | None, neighbours: np.ndarray
) -> list[np.ndarray]:
    tiny = 1e-12
    means_uv = data_uv.mean(axis=1, keepdims=True)
    centred_uv = data_uv - means_uv
    clean_uv = centred_uv
    for hz in [mains_hz] if mains_hz else [50.0, 60.0]:
        clean_uv = without_mains(clean_uv, rate_hz, hz)
    # Notches ring at the ends of a window.
    inner = slice(data_uv.shape[1] // 8, -(data_uv.shape[1] // 8))
    mains_uv = (centred_uv - clean_uv)[:, inner].std(axis=1)
    clean_uv = clean_uv[:, inner] - clean_uv[:, inner].mean(axis=1, keepdims=True)
    variance = clean_uv.var(axis=1) + tiny
    unit = clean_uv / np.sqrt(variance)[:, None]
    correlations = np.take_along_axis(unit @ unit.T, neighbours, axis=1) / unit.shape[1]
    rough = [np.square(np.diff(clean_uv[:, ::lag], n=2)).mean(axis=1) + tiny for lag in (1, 2)]
    return [
        np.abs(correlations).mean(axis=1),
        10 * np.log10(variance / np.median(np.column_stack([variance, variance[neighbours]]), 1)),
        means_uv[:, 0] - np.median(means_uv),
        np.ptp(clean_uv, axis=1),
        np.abs(np.diff(clean_uv)).mean(axis=1) * rate_hz / 1000,
        np.square(np.square(unit)).mean(axis=1),
        0.5 * np.log2(rough[1] / rough[0]),
        mains_uv,
        np.sqrt(variance),
    ]
