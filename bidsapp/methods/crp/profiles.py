"""Basis profile curves (Miller et al. 2021): sites clustered by their response at one channel."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import special

from bidsapp.core.arrays import Floats, Indices
from bidsapp.core.notes import Notes
from bidsapp.core.tables import Column, Table
from bidsapp.methods.crp.parameters import CrpParameters
from bidsapp.methods.crp.projections import t_statistic
from bidsapp.methods.interface.method import BlockResults

_LEAST_BLOCKS = 3  # Fewer leave nothing to cluster.
_MOST_CURVES = 9  # Where the search starts.
_MOST_OVERLAP = 0.5  # The article's rule.
_N_STARTS = 20  # The factorisation has local minima.
_TOLERANCE = 1e-5  # In the RMS error of a matrix that is scaled to 1.
_MOST_UPDATES = 10_000  # It only ends the loop.
_COLUMNS = {
    "curve": Column("The channel's basis profile curve; n/a for none.", kind="integer"),
    "weight": Column("Mean over trials of the curve's projection over the residual's norm."),
    "weight_p_value": Column("T-test of that weight. Uncalibrated: the curve was fitted to it."),
    "time_ms": Column("Time from the pulse.", "ms"),
    "value": Column("The curve, which has unit norm."),
}


def cluster_sites(by_site: Sequence[Floats]) -> tuple[Indices, list[Floats]]:
    """For ``(trials, times)`` of each site: its curve's index, or -1, and the curves."""
    significance = np.zeros((len(by_site),) * 2)
    for row, one in enumerate(by_site):
        unit = one / np.maximum(np.linalg.norm(one, axis=1, keepdims=True), 1e-12)
        for column, other in enumerate(by_site):
            projections = unit @ other.T
            if row == column:
                projections = projections[~np.eye(len(one), dtype=bool)]
            significance[row, column] = t_statistic(projections)
    significance = np.nan_to_num(significance).clip(min=0)
    significance /= max(significance.max(), 1e-12)
    for rank in range(min(_MOST_CURVES, len(by_site)), 0, -1):
        loadings = _factorise(significance, rank)
        if np.triu(loadings @ loadings.T, 1).max() < _MOST_OVERLAP:
            break
    assigned = loadings.max(axis=0) > 1 / (2 * np.sqrt(len(by_site)))
    winners = np.where(assigned, loadings.argmax(axis=0), -1)
    membership, curves = np.full(len(by_site), -1), list[Floats]()
    for winner in dict.fromkeys(winners[assigned].tolist()):
        membership[winners == winner] = len(curves)
        trials_uv = np.concatenate(
            [by_site[site] for site in np.flatnonzero(winners == winner).tolist()]
        )
        curve = np.linalg.svd(trials_uv, full_matrices=False)[2][0]
        curves.append(curve * np.sign((trials_uv @ curve).mean()))
    return membership, curves


def _factorise(matrix: Floats, rank: int) -> Floats:
    """The unit rows of H in the best non-negative ``W H``, all starts updated together."""
    generator = np.random.default_rng(rank)
    w = generator.random((_N_STARTS, len(matrix), rank))
    h = generator.random((_N_STARTS, rank, len(matrix)))
    errors = np.full(_N_STARTS, np.inf)
    for _ in range(_MOST_UPDATES):
        h *= w.mT @ matrix / (w.mT @ w @ h + 1e-12)
        w *= matrix @ h.mT / (w @ (h @ h.mT) + 1e-12)
        previous, errors = errors, np.sqrt(np.square(matrix - w @ h).mean(axis=(1, 2)))
        if (previous - errors).max() < _TOLERANCE:
            break
    best = h[errors.argmin()]
    return best / np.maximum(np.linalg.norm(best, axis=1, keepdims=True), 1e-12)


def profile_tables(
    results: BlockResults, parameters: CrpParameters, notes: Notes
) -> dict[str, Table]:
    if not parameters.basis_profile_curves:
        return {}
    by_channel = defaultdict(list)
    for block, by_montage in results:
        for montage, result in by_montage.items():
            carried = result.carried
            for index, channel in enumerate(carried["channels"].tolist()):
                trials_uv = carried["trials_uv"][carried["valid"][:, index], index]
                by_channel[montage, channel].append((block, trials_uv, carried["times_s"]))
    profiles, points = [], []
    for (montage, channel), entries in by_channel.items():
        if len(entries) < _LEAST_BLOCKS:
            notes.skipped(f"No basis profile curves at channels with under {_LEAST_BLOCKS} blocks.")
            continue
        times_s = min((times for *_, times in entries), key=len)
        by_site = [trials_uv[:, : len(times_s)].astype(float) for _, trials_uv, _ in entries]
        membership, curves = cluster_sites(by_site)
        for (block, *_), trials_uv, member in zip(
            entries, by_site, membership.tolist(), strict=True
        ):
            fit = (member + 1, *_weight(trials_uv, curves[member])) if member >= 0 else (None,) * 3
            profiles.append((block.number, block.site.name, montage, channel, *fit))
        points += [
            (montage, channel, number, 1000 * time_s, value)
            for number, curve in enumerate(curves, start=1)
            for time_s, value in zip(times_s, curve, strict=True)
        ]
    keys = ["montage", "channel", "curve"]
    weights = pd.DataFrame(
        profiles, columns=["block", "stim_site", *keys, "weight", "weight_p_value"]
    )
    shapes = pd.DataFrame(points, columns=[*keys, "time_ms", "value"])
    return {
        "profiles": Table(weights, "Each block's basis profile curve at each channel.", _COLUMNS),
        "curves": Table(shapes, "The basis profile curves of each channel.", _COLUMNS),
    }


def _weight(trials_uv: Floats, curve: Floats) -> tuple[float, float]:
    projections = trials_uv @ curve
    ratios = projections / np.linalg.norm(trials_uv - np.outer(projections, curve), axis=1)
    return ratios.mean(), 2 * special.stdtr(ratios.size - 1, -abs(t_statistic(ratios)))
