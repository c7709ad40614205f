"""A test for a wave that repeats with every pulse, and is neither artifact nor mains.

The stretches between the pulses are averaged. Their scatter from pulse to pulse gives the noise of
that mean. What the artifact and the mains may have left in it is added as further uncertainty, in
their own shapes, and the mean is held against both by Hotelling's test.
It is our own, and is measured in benchmarks/trains.py.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import special

from bidsapp.core.arrays import Floats, Mask, Samples
from bidsapp.core.errors import NotApplicableError
from bidsapp.methods.hfs.bias import Gap, of_mains, of_ringing, of_tails, of_unequal_polarities
from bidsapp.methods.hfs.parameters import HfsParameters
from bidsapp.methods.hfs.timing import Rhythm

_LEAD_S, _LONGEST_GAP_S, _LONGEST_S = 0.001, 0.1, 6.0  # The upper limits only save time.
_BIN_S, _BIN_SHARE_OF_LAG = 0.001, 0.12  # Waves widen with their lag.
_LEAST_BINS, _LEAST_BINS_WITH_TAIL = 4, 7  # A tail's fit takes three more.
_LEAST_PULSES, _SETTLING_S = 12, 0.05  # The first pulses meet tissue at rest.
_NEIGHBOURS_HZ, _LEAST_NEIGHBOURS = 12.0, 20  # The lines whose scatter stands for the noise.
_NEGLIGIBLE_SD, _NEGLIGIBLE_UV = 0.04, 0.5  # Distant sources leave such waves everywhere.
_PROBE_UV, _PROBE_WIDTH_S = 100.0, 0.003  # A large response, as wide as a gap can hold.


@dataclass(frozen=True, eq=False)
class GapMean:
    """``(channels, bins)``, with the covariance of its noise, which has `df`, and of its bias.

    `probe_uv` is a large response, which the test must be able to find if it is to deny one.
    """

    mean_uv: Floats
    noise: Floats
    df: int
    bias: Floats
    probe_uv: Floats

    def of(self, rows: Mask | Sequence[int]) -> "GapMean":
        return GapMean(
            self.mean_uv[rows], self.noise[rows], self.df, self.bias[rows], self.probe_uv
        )

    def p_values(self) -> Floats:
        """NaN where nothing was found, and nothing could have been."""
        found, of_probe = (self._tested(uv) for uv in (self.mean_uv, self.probe_uv[None]))
        return np.where((of_probe > 0.01) & (found > 0.001), np.nan, found)

    def sizes_uv(self) -> Floats:
        """The RMS of the mean, less what has the shapes of its bias and is within their size."""
        wave_uv, white = self.mean_uv, np.eye(self.mean_uv.shape[1])
        for _ in range(3):
            own = (np.square(wave_uv).mean(axis=1)[:, None, None] + 1e-9) * white
            wave_uv = (own @ np.linalg.solve(own + self.bias, self.mean_uv[..., None]))[..., 0]
        return wave_uv.std(axis=1)

    def _tested(self, mean_uv: Floats) -> Floats:
        """Bins are merged until the noise's degrees of freedom are enough for them."""
        n_bins = self.mean_uv.shape[1]
        n_kept = min(n_bins, self.df // 2 + 1)
        merging = np.eye(n_kept)[np.arange(n_bins) * n_kept // n_bins].T
        steps = np.diff(merging / merging.sum(axis=1, keepdims=True), axis=0)
        mean_uv, size = mean_uv @ steps.T, n_kept - 1
        covariance = steps @ (self.noise + self.bias) @ steps.T + 1e-12 * np.eye(size)
        squared = (mean_uv * np.linalg.solve(covariance, mean_uv[..., None])[..., 0]).sum(axis=1)
        df = self.df - size + 1
        return special.fdtrc(size, df, squared.clip(min=0) * df / (size * self.df))


def pooled_mean(trains: Sequence[GapMean]) -> GapMean:
    """Noise averages out over trains. A bias need not."""
    n = min(train.mean_uv.shape[1] for train in trains)
    return GapMean(
        np.mean([train.mean_uv[:, :n] for train in trains], axis=0),
        np.mean([train.noise[:, :n, :n] for train in trains], axis=0) / len(trains),
        sum(train.df for train in trains),
        np.mean([train.bias[:, :n, :n] for train in trains], axis=0),
        trains[0].probe_uv[:n],
    )


def gap_mean(
    data_uv: Samples,
    rate_hz: float,
    rhythm: Rhythm,
    mains_hz: float | None,
    parameters: HfsParameters,
) -> GapMean:
    pulses_s, signs, lags_s, binning = _gaps(data_uv.shape[1], rate_hz, rhythm, parameters)
    at, share = np.divmod((pulses_s[:, None] + lags_s) * rate_hz, 1)
    at, share = at.astype(int), share.astype(np.float32)
    fine_uv = data_uv[:, at] * (1 - share) + data_uv[:, at + 1] * share
    gaps_uv = fine_uv.astype(float) @ binning.T
    gaps_uv -= gaps_uv.mean(axis=2, keepdims=True)
    kinds = np.unique(signs)
    means_uv = np.array([gaps_uv[:, signs == sign].mean(axis=1) for sign in kinds])
    left_uv = gaps_uv - means_uv[np.searchsorted(kinds, signs)].swapaxes(0, 1)
    # Slow changes from pulse to pulse are the spectral neighbours of what does not change at all.
    n_near = max(round(_NEIGHBOURS_HZ * np.ptp(pulses_s)), _LEAST_NEIGHBOURS)
    near = np.fft.rfft(left_uv, axis=1)[:, 1 : min(n_near + 1, (len(signs) + 1) // 2)]
    scatter = (near.conj().swapaxes(1, 2) @ near).real / (near.shape[1] * len(signs))
    noise = scatter * np.mean([1 / (signs == sign).sum() for sign in kinds]) / kinds.size
    mean_uv, gap = means_uv.mean(axis=0), Gap(lags_s, binning, rate_hz)
    bias = _NEGLIGIBLE_SD**2 * scatter + _NEGLIGIBLE_UV**2 * np.eye(len(binning))
    bias += of_mains(data_uv, rhythm, mains_hz, pulses_s, gap)
    if kinds.size == 2:
        bias += of_unequal_polarities((means_uv[1] - means_uv[0]) / 2, gap)
    else:
        bias += of_ringing(fine_uv.mean(axis=1, dtype=float), gap)
        bias += of_tails(mean_uv, noise + bias, gap)
    middle_s = gap.centres_s[len(binning) // 2]
    probe_uv = _PROBE_UV * np.exp(-0.5 * ((gap.centres_s - middle_s) / _PROBE_WIDTH_S) ** 2)
    return GapMean(mean_uv, noise, 2 * near.shape[1], bias, probe_uv)


def _gaps(
    n_times: int, rate_hz: float, rhythm: Rhythm, parameters: HfsParameters
) -> tuple[Floats, Floats, Floats, Floats]:
    """The pulses that are used, their signs, the times after each, and how those fall in bins."""
    pulses_s, signs, step_s = rhythm.pulses_s, rhythm.polarities, 1 / rhythm.frequency_hz
    lags_s, binning = _bins(step_s, rate_hz, parameters)
    least = _LEAST_BINS if rhythm.alternating else _LEAST_BINS_WITH_TAIL
    if rhythm.burst_hz and len(binning) < least:
        last = slice(len(rhythm.offsets_s) - 1, None, len(rhythm.offsets_s))
        pause_s = 1 / rhythm.burst_hz - rhythm.offsets_s[-1]
        pulses_s, signs = pulses_s[last], signs[last]
        lags_s, binning = _bins(min(pause_s, _LONGEST_GAP_S / 3), rate_hz, parameters)
    if len(binning) < least:
        raise NotApplicableError("the pulses leave too short a gap for the calibrated test")
    since_s = pulses_s - pulses_s[0]
    used = (since_s <= _LONGEST_S) & ((pulses_s + lags_s[-1]) * rate_hz < n_times - 2)
    used &= (pulses_s >= 0) & ((since_s >= _SETTLING_S) | bool(rhythm.burst_hz))
    if used.sum() < (_LEAST_PULSES if not rhythm.burst_hz else _LEAST_PULSES - 4):
        raise NotApplicableError("the train has too few pulses for the calibrated test")
    signs = signs[used] if abs(signs[used].mean()) < 0.5 else np.ones(used.sum())
    return pulses_s[used], signs, lags_s, binning


def _bins(period_s: float, rate_hz: float, parameters: HfsParameters) -> tuple[Floats, Floats]:
    """They widen with the lag, as responses do."""
    start_s = parameters.blank_ms / 1000 - _LEAD_S + 0.5 / rate_hz
    lags_s = np.arange(start_s, min(period_s, _LONGEST_GAP_S) - _LEAD_S - 1 / rate_hz, 1 / rate_hz)
    edges = [0]
    while edges[-1] < lags_s.size:
        width_s = max(_BIN_S, _BIN_SHARE_OF_LAG * lags_s[edges[-1]])
        edges.append(edges[-1] + max(round(width_s * rate_hz), 1))
    edges = [edge for edge in edges if edge <= lags_s.size]
    binning = np.zeros((len(edges) - 1, lags_s.size))
    for row, (start, stop) in enumerate(pairwise(edges)):
        binning[row, start:stop] = 1 / (stop - start)
    return lags_s, binning
