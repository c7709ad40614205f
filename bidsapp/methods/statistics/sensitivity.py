"""How large a wave the calibrated test needs, to find it nine times in ten. Our own estimate.

It is measured against planted waves in benchmarks/detectable.py.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from bidsapp.core.arrays import Floats

PROBE_LATENCY_S, PROBE_WIDTH_S = 0.025, 0.005  # A typical N1.
TYPICAL_Z = 3.7  # About the level of a block, at which the filters' number is counted.
# Normal scores would need 1.28 deviations of margin. Real background's heavy tails flatten the
# ranks, and several filters help Student's test.
_MARGIN_OF_RANKS, _MARGIN_OF_T = 1.9, 0.4


@dataclass(frozen=True, eq=False)
class Sensitivity:
    """For each channel, of the filter that suits the probe best.

    Attributes
    ----------
    per_uv, allowance
        Its score for a probe of one microvolt, and the score that is not counted.
    sham_scores
        ``(channels, shams)``, in order; None where the test is Student's.
    typical_p
        The test's p-value at `TYPICAL_Z`.
    """

    per_uv: Floats
    allowance: Floats
    n_trials: Floats
    sham_scores: Floats | None
    typical_p: Floats

    def limits_uv(self, levels: Floats) -> Floats:
        """The probe's height at which the p-value falls under these, nine times in ten."""
        z = np.sqrt(np.maximum(TYPICAL_Z**2 + 2 * np.log(self.typical_p / levels), 1))
        n, shams = self.n_trials, self.sham_scores
        if shams is None:
            t = -special.stdtrit(n - 1, special.ndtr(-z))
            needed = (t + _MARGIN_OF_T * np.sqrt(1 + t**2 / (2 * n - 2))) / np.sqrt(n - 1)
        else:
            # A rank stands for a normal score, and neighbouring shams overlap by about half.
            normal = (z + _MARGIN_OF_RANKS) * np.sqrt(1 / n + 2 / shams.shape[1])
            # Very few trials must all lie beyond the last sham, by their own scatter.
            top = -special.ndtri(2 / shams.shape[1])
            needed = _spread(shams, np.minimum(normal, top))
            needed += 2 * _spread(shams, np.ones(len(n))) * np.maximum(normal - top, 0)
        return (needed + self.allowance) / self.per_uv


def _spread(ordered: Floats, normal: Floats) -> Floats:
    """How far from their middle the shams of these normal scores lie."""
    rows, places = np.arange(len(ordered)), (special.ndtr(normal) * ordered.shape[1]).astype(int)
    return (ordered[rows, places] - ordered[rows, -1 - places]) / 2


def probe_steps(times_s: Floats, rate_hz: float) -> Floats:
    """The differences of its means over bins."""
    edges = (np.append(times_s, times_s[-1] + 1 / rate_hz) - 0.5 / rate_hz) - PROBE_LATENCY_S
    areas_s = special.ndtr(edges / PROBE_WIDTH_S) * PROBE_WIDTH_S * np.sqrt(2 * np.pi)
    return np.diff(areas_s * rate_hz, 2)


def detection_levels(q_values: Floats, false_discovery_rate: float) -> Floats:
    """The p-value under which each channel is detected, if the others stay as they are."""
    detected = q_values <= false_discovery_rate
    return (
        false_discovery_rate * (1 + detected.sum() - detected) / max(np.isfinite(q_values).sum(), 1)
    )
