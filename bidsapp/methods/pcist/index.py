"""PCIst (Comolatti et al. 2019), as its authors' Python version counts it."""

from dataclasses import dataclass

import numpy as np

from bidsapp.core.arrays import Floats
from bidsapp.methods.pcist.parameters import PcistParameters


@dataclass(frozen=True, eq=False)
class Complexity:
    """`parts` shares the index among the channels, by their weights in its components."""

    parts: Floats
    n_components: int

    @property
    def index(self) -> float:
        return float(self.parts.sum())


def complexity(mean_uv: Floats, times_ms: Floats, parameters: PcistParameters) -> Complexity:
    """Of a ``(channels, times)`` average. Each window leaves out its last time."""
    times_ms, p = times_ms.round(6), parameters
    baseline_uv = mean_uv[:, (times_ms >= p.baseline_start_ms) & (times_ms < p.baseline_stop_ms)]
    response_uv = mean_uv[:, (times_ms >= p.start_ms) & (times_ms < p.stop_ms)].astype(float)
    powers, weights = (of[..., ::-1] for of in np.linalg.eigh(response_uv @ response_uv.T))
    shares = 100 * powers.cumsum() / max(powers.sum(), 1e-300)
    weights = weights[:, : (shares < p.variance_percent).sum() + 1]
    baselines, responses = weights.T @ baseline_uv, weights.T @ response_uv
    is_clear = np.square(responses).mean(axis=1) > p.min_snr**2 * np.square(baselines).mean(axis=1)
    terms = [_term(*pair, p) for pair in zip(baselines[is_clear], responses[is_clear], strict=True)]
    return Complexity(np.square(weights[:, is_clear]) @ np.array(terms), int(is_clear.sum()))


def _term(baseline: Floats, response: Floats, parameters: PcistParameters) -> float:
    usual = np.median(np.abs(baseline[:, None] - baseline))
    levels = np.linspace(usual, np.ptp(response), parameters.n_levels)
    at_rest = parameters.baseline_weight * transitions(baseline, levels)
    return max(float((transitions(response, levels) - at_rest).max()) * response.size, 0.0)


def transitions(values: Floats, levels: Floats) -> Floats:
    """For each level, the share of times i and j at which just one of j and j + 1 is that near i.

    The values near one are a run of the sorted values, so two runs' ends give the count.
    """
    order = np.argsort(values)
    ordered, ranks = values[order], np.argsort(order)
    first = ordered.searchsorted(ordered - levels[:, None])[:, ranks]
    stop = ordered.searchsorted(ordered + levels[:, None], "right")[:, ranks]
    shared = np.minimum(stop[:, 1:], stop[:, :-1]) - np.maximum(first[:, 1:], first[:, :-1])
    lengths = stop - first
    counts = lengths[:, 1:] + lengths[:, :-1] - 2 * np.maximum(shared, 0)
    return counts.sum(axis=1) / values.size**2
