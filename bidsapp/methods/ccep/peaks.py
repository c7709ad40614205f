"""N1 and N2 of one broadband average, by our own rules: see docs/ccep.md."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from bidsapp.core.arrays import Floats
from bidsapp.methods.ccep.humps import find_humps
from bidsapp.methods.ccep.parameters import CcepParameters

_SIGNS = {"either": (1, -1), "negative": (-1,), "positive": (1,)}
_HEIGHT_SE, _PROMINENCE_SE = 3.0, 2.0  # In standard errors of the average.
_LONE_SE = 2.0  # For the highest peak, where none is clear.
_JUST_BEFORE_MS = -5.0  # Clear of the pulse.
_FULL_WIDTH = 0.45  # A slow wave's width over its latency.
_LEAST_REACH_SAMPLES = 2  # Five fit a top.
_BESIDE_ARTIFACT_MS, _LEAST_SHARE_BESIDE_IT = 4.0, 0.5  # Two of its own brief decays.
_FLANK = (0.25, 0.75)  # Shares of the height, between which a flank is nearly straight.
_GRID = np.linspace(-0.9, 0.9, 721)


@dataclass(frozen=True, eq=False)
class Broadband:
    """One channel's average from its baseline, and a smoother copy to choose peaks on.

    `noise_uv` is the standard error of the average without a response. Samples before `clear` are
    hidden by the artifact.
    """

    times_ms: Floats
    mean_uv: Floats
    smooth_uv: Floats
    noise_uv: float
    clear: int


@dataclass(frozen=True)
class Candidate:
    """A hump of the smooth average. `left` and `right` are where it is half as prominent."""

    at: int
    sign: int
    height_uv: float
    prominence_uv: float
    left: int
    right: int


@dataclass(frozen=True, eq=False)
class Peak:
    """The top of a polynomial. Its weights give any trial's value, and its shift in time, there."""

    latency_ms: float
    amplitude_uv: float
    samples: slice
    value_weights: Floats
    shift_weights_ms: Floats


def choose_peaks(
    wave: Broadband, parameters: CcepParameters
) -> tuple[Candidate | str, Candidate | None]:
    """The first prominent peak, or why there is none; and the main wave after it."""
    humps, times_ms = _candidates(wave, _SIGNS[parameters.peak_sign]), wave.times_ms
    n1 = _first_prominent(wave, humps, parameters)
    first, sign = (0, 0) if isinstance(n1, str) else (n1.at, n1.sign)
    later = [
        hump
        for hump in humps
        if parameters.n2_start_ms <= times_ms[hump.at] <= parameters.n2_stop_ms
        and hump.at > first
        and hump.height_uv >= _HEIGHT_SE * wave.noise_uv
    ]

    def weight(hump: Candidate) -> float:
        """The rebound and the slow wave are often alike in size, and noise must not choose."""
        return _weight(hump, times_ms) * (parameters.n1_least_share if hump.sign == -sign else 1)

    return n1, max(later, key=weight, default=None)


def _weight(hump: Candidate, times_ms: Floats) -> float:
    """Its size, less for a wave that is narrow for its latency."""
    width = min((times_ms[hump.right] - times_ms[hump.left]) / times_ms[hump.at], _FULL_WIDTH)
    return float(min(hump.height_uv, hump.prominence_uv) * width**0.5)


def _candidates(wave: Broadband, signs: tuple[int, ...]) -> list[Candidate]:
    humps, start = [], wave.clear - 1
    before_uv = np.interp(_JUST_BEFORE_MS, wave.times_ms, wave.smooth_uv)
    for sign in signs:
        # A wave rises from the baseline, or from where the trace already was, even unseen.
        values = np.concatenate([[max(sign * before_uv, 0.0)], sign * wave.smooth_uv[wave.clear :]])
        found = find_humps(values, _LONE_SE * wave.noise_uv, _PROMINENCE_SE * wave.noise_uv)
        humps += [
            Candidate(
                start + at, sign, height, prominence, start + round(left), start + round(right)
            )
            for at, height, prominence, left, right in found
        ]
    return sorted(humps, key=lambda hump: hump.at)


def _first_prominent(
    wave: Broadband, humps: list[Candidate], parameters: CcepParameters
) -> Candidate | str:
    early = [hump for hump in humps if wave.times_ms[hump.at] <= parameters.n1_stop_ms]
    inside = [hump for hump in early if wave.times_ms[hump.at] >= parameters.n1_start_ms]
    if not inside:
        return "no peak stands out in its window"
    largest_uv = max(hump.height_uv for hump in inside)
    least_uv = parameters.n1_least_share * largest_uv
    # A little of the artifact may be left just where it ends.
    beside_ms = wave.times_ms[wave.clear] + _BESIDE_ARTIFACT_MS
    clear = [
        hump
        for hump in inside
        if hump.height_uv >= max(least_uv, _HEIGHT_SE * wave.noise_uv)
        and hump.prominence_uv >= least_uv / 2
        and (
            wave.times_ms[hump.at] > beside_ms
            or hump.height_uv >= _LEAST_SHARE_BESIDE_IT * largest_uv
        )
    ]
    first = clear[0] if clear else max(inside, key=lambda hump: hump.height_uv)
    # After a long artifact, a wave that is already under way may be only the end of the N1.
    hidden_ms = wave.times_ms[wave.clear] - parameters.n1_start_ms
    is_under_way = abs(wave.smooth_uv[wave.clear]) > _LEAST_SHARE_BESIDE_IT * first.height_uv
    is_hidden = hidden_ms > (1 if is_under_way else 2) * _BESIDE_ARTIFACT_MS
    return "the artifact may hide it" if is_hidden or first.at <= wave.clear else first


def measure_peak(wave: Broadband, hump: Candidate) -> Peak:
    """Fit the top of the unsmoothed average, over as much of it as the noise calls for."""
    share = min(max(4 * (wave.noise_uv / min(hump.height_uv, hump.prominence_uv)) ** 0.5, 0.5), 1.2)
    # Reaching farther on its slow side would pull a lopsided peak that way.
    reach = max(round(share * min(hump.at - hump.left, hump.right - hump.at)), _LEAST_REACH_SAMPLES)
    samples = slice(max(hump.at - reach, wave.clear), min(hump.at + reach + 1, wave.times_ms.size))
    solve = _polynomial(samples.stop - samples.start)
    on_grid, slopes, bends = _powers(len(solve))
    coefficients = solve @ wave.mean_uv[samples]
    best = int((on_grid @ (hump.sign * coefficients)).argmax())
    x, slope, bend = _GRID[best], slopes[best], bends[best] @ coefficients
    first_ms, last_ms = wave.times_ms[samples.start], wave.times_ms[samples.stop - 1]
    half_ms = (last_ms - first_ms) / 2
    return Peak(
        float(first_ms + (x + 1) * half_ms),
        float(on_grid[best] @ coefficients),
        samples,
        on_grid[best] @ solve,
        slope @ solve * (-half_ms / bend if hump.sign * bend < 0 else np.nan),
    )


@lru_cache(1024)
def _polynomial(n_samples: int) -> Floats:
    """The weights that fit it from -1 to 1."""
    x = np.linspace(-1, 1, n_samples)
    n_terms = min(n_samples, 4 if n_samples > 5 else 5)
    weights = 1 - 0.8 * x**2
    powers = np.vander(x, n_terms, increasing=True)
    return np.linalg.solve(powers.T * weights @ powers, powers.T * weights)


@lru_cache
def _powers(n_terms: int) -> tuple[Floats, Floats, Floats]:
    """On the grid, with their first and second derivatives."""
    values, derive = np.vander(_GRID, n_terms, increasing=True), np.diag(np.arange(1, n_terms), 1)
    return values, values @ derive, values @ derive @ derive


def onset_ms(wave: Broadband, hump: Candidate) -> float:
    """Where the line through the rising flank meets the baseline; NaN inside the artifact."""
    rising_uv = hump.sign * wave.smooth_uv[wave.clear : hump.at + 1]
    crossings_ms = []
    for share in _FLANK:
        below = np.flatnonzero(rising_uv < share * hump.height_uv)
        if not below.size:
            return np.nan
        pair = slice(below[-1], below[-1] + 2)
        crossings_ms.append(
            np.interp(share * hump.height_uv, rising_uv[pair], wave.times_ms[wave.clear :][pair])
        )
    low_ms, high_ms = crossings_ms
    found_ms = low_ms - (high_ms - low_ms) * _FLANK[0] / (_FLANK[1] - _FLANK[0])
    return float(found_ms) if found_ms >= wave.times_ms[wave.clear - 1] else np.nan
