"""Find stimulation pulses by their artifacts, or on a trigger channel.

Our own detector, measured in benchmarks/artifacts_and_pulses.py.
"""

from dataclasses import dataclass

import numpy as np
from pydantic import Field

from bidsapp.core.arrays import Indices, Samples, row_medians
from bidsapp.core.parameters import Parameters

LEAST_RATE_HZ = 200.0
"""Below this, a response is as sharp as an artifact."""
_MOST_WEIGHT_OF_A_CHANNEL = 50.0  # Times its background, so that one popping contact is no pulse.
_ONSET_SHARE_OF_PEAK = 0.15  # Of the sharpness, over a filter's ringing before the pulse.
_RISE_S = 0.004  # The longest pulse, as a recorder's filter spreads it.
_WAVE_S = 0.012  # The rise of the earliest N1.
_ABRUPT_RATE_HZ = 1000.0  # Turns are judged at this rate, so that faster recorders agree.
_BRIEF_TURN, _STEP_TURN = 0.9, 0.35  # Turn over range: about 2 for a spike and 1 for a step.
_SHOWING_RATIO, _LEAST_TO_AGREE = 5.0, 4  # Times the background; and a count of channels.
_LEAST_PATTERN_SIMILARITY = 0.8  # The cosine between two patterns over the channels.


class PulseParameters(Parameters):
    refine_onsets: bool = Field(True, description="Move declared onsets to their artifacts.")
    search_ms: float = Field(
        100.0, gt=0, le=300, description="How far from a declared onset its artifact may lie."
    )
    tolerance_ms: float = Field(
        2.0,
        ge=0,
        description="Onsets stay as declared if a block's artifacts are about this close.",
    )
    threshold: float = Field(
        8.0, gt=0, description="Robust z of the sharpness across channels that marks an artifact."
    )
    max_block_s: float = Field(
        300.0, gt=0, description="How far pulses are sought after a marker with no duration."
    )


@dataclass(frozen=True, eq=False)
class Transient:
    """A sharp event. `pattern` is its sharpness on each channel, over that of the background."""

    onset_index: int
    pattern: Samples

    @property
    def strength(self) -> float:
        return float(self.pattern.mean())


def sharpness(data_uv: Samples) -> Samples:
    """The size of the second difference, aligned to the latest sample that it spans."""
    result, steps_uv = np.empty_like(data_uv), data_uv[..., 1:] - data_uv[..., :-1]
    result[..., :2] = 0
    np.subtract(steps_uv[..., 1:], steps_uv[..., :-1], out=result[..., 2:])
    if not np.isfinite(np.abs(result, out=result).max(initial=0)):
        np.nan_to_num(result, copy=False, posinf=0.0)
    return result


def find_transients(
    data_uv: Samples, rate_hz: float, spacing_s: float, threshold: float
) -> list[Transient]:
    """The sharp events of a ``(channels, times)`` window, at least `spacing_s` apart."""
    if data_uv.shape[1] < 3:
        return []
    ratios = sharpness(data_uv)
    background = row_medians(ratios[:, 2 :: max(ratios.shape[1] // 100, 1)])
    # Coarse quantisation can make a channel's median zero.
    ratios /= np.maximum(background, max(0.1 * float(row_medians(background)), 1e-3))[:, None]
    shares = np.full(len(ratios), 1 / len(ratios), ratios.dtype)
    evidence, strength = shares @ ratios.clip(0, _MOST_WEIGHT_OF_A_CHANNEL), shares @ ratios
    typical = float(row_medians(evidence))
    spread = max(1.4826 * float(row_medians(np.abs(evidence - typical))), 0.1)
    candidates = np.flatnonzero(evidence > typical + threshold * spread)
    spacing, rise = round(spacing_s * rate_hz), max(round(_RISE_S * rate_hz), 2)
    wide = max(round(_WAVE_S * rate_hz), 4)
    taken = np.zeros(strength.size, dtype=bool)
    found = []
    for peak in candidates[np.argsort(-strength[candidates], kind="stable")]:
        if not taken[peak]:
            taken[max(peak - spacing, 0) : peak + spacing] = True
            first = max(peak - rise, 0)
            risen = strength[first : peak + 1] - typical
            level = min(max(_ONSET_SHARE_OF_PEAK * risen[-1], 4 * spread), risen[-1])
            # The pulse began before the first sample that shows it.
            onset = first - 1 + int(np.argmax(risen >= level))
            pattern = ratios[:, first : peak + rise].max(axis=1)
            if _is_abrupt(data_uv[:, max(peak - wide, 0) : peak + wide], pattern, rate_hz):
                found.append(Transient(onset, pattern))
    return sorted(found, key=lambda transient: transient.onset_index)


def _is_abrupt(around_uv: Samples, pattern: Samples, rate_hz: float) -> bool:
    """Whether a transient is an artifact, and not the sharp edge of a response.

    An artifact turns within a sample, by as much as it moves. One with a large tail is more like a
    step, as a sharp response can be at a low rate, but then it shows on most channels at once.
    """
    strongest_uv = np.nan_to_num(around_uv[np.argsort(pattern)[-3:]])
    lag = max(int(rate_hz // _ABRUPT_RATE_HZ), 1)
    turns_uv = np.abs(
        strongest_uv[:, 2 * lag :] - 2 * strongest_uv[:, lag:-lag] + strongest_uv[:, : -2 * lag]
    )
    turn = turns_uv.max(axis=1, initial=0).sum() / max(np.ptp(strongest_uv, axis=1).sum(), 1e-9)
    if pattern.size < _LEAST_TO_AGREE:
        return bool(turn > (_BRIEF_TURN + _STEP_TURN) / 2)
    return bool(turn > (_STEP_TURN if np.median(pattern) > _SHOWING_RATIO else _BRIEF_TURN))


def alike(transients: list[Transient]) -> list[bool]:
    """Which transients share the commonest strong pattern, as the pulses of one site do."""
    patterns = np.array([transient.pattern for transient in transients])
    norms = np.linalg.norm(patterns, axis=1)
    similar = patterns @ patterns.T >= _LEAST_PATTERN_SIMILARITY * np.outer(norms, norms)
    # A brief pulse varies severalfold in size with where the samples fall on it.
    similar &= np.abs(np.log(np.divide.outer(norms, norms))) < np.log(6)
    support = (similar.sum(axis=1) - 0.9) * np.log1p(norms) ** 2
    return list(similar[np.argmax(support)])


def trigger_edges(values: Samples) -> Indices:
    """Where a trigger channel leaves its resting level; none if it is only noise."""
    values = np.nan_to_num(np.abs(values - np.nanmedian(values)))
    if values.max() <= 20 * np.median(values):
        return np.array([], dtype=np.intp)
    return np.flatnonzero(np.diff((values > values.max() / 2).astype(np.int8)) == 1) + 1
