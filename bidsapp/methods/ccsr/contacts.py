"""From channels to contacts, each with the mean of its bipolar pairs (Mitsuhashi et al. 2020)."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from bidsapp.core.arrays import Floats, Indices, Mask, Samples, batches
from bidsapp.core.names import natural_key
from bidsapp.methods.ccsr.clusters import cluster_p_values
from bidsapp.methods.ccsr.parameters import CcsrParameters
from bidsapp.methods.statistics.verdicts import N_SHAMS
from bidsapp.methods.steps.evoked import Referenced
from bidsapp.preprocessing.montages.site import SiteMontages


@dataclass(frozen=True, eq=False)
class Contacts:
    """`measures` has the columns that one montage alone gives, and ``p_value``."""

    names: list[str]
    distances_mm: list[float]
    n_trials: Indices
    excluded: list[str | None]
    measures: dict[str, Floats]
    shams: Mask


def by_contact(
    block: Referenced,
    values: Mapping[str, Floats],
    rises_uv: Samples,
    p_values: Floats,
    montages: SiteMontages,
    parameters: CcsrParameters,
) -> Contacts:
    """The arrays are of the analysed channels; `rises_uv` is ``(trials, channels, ...)``."""
    trials, channels_of = block.trials, defaultdict(list)
    for index, contacts in enumerate(block.montage.contacts):
        for name in contacts:
            channels_of[name].append(index)
    names = sorted(channels_of, key=natural_key)
    uses = np.zeros((len(names), block.analysed.size), bool)
    for row, name in enumerate(names):
        uses[row, channels_of[name]] = True
    uses = uses[:, block.analysed]
    valid = (~trials.valid).astype(np.float32) @ uses.T == 0
    middle_s = (parameters.start_ms + parameters.stop_ms) / 2000
    hidden = set(np.nonzero(uses & (trials.artifacts.stop_s > middle_s))[0].tolist())
    distances_mm = [montages.distance_mm((name,)) for name in names]

    def faults(row: int, name: str) -> Iterator[str | None]:
        channels, contact = channels_of[name], montages.implant.contacts[name]
        yield from (block.excluded[index] for index in channels)
        if len(block.montage.contacts[channels[0]]) == 2 and len(channels) < 2:
            yield "not in two bipolar pairs"
        if distances_mm[row] < parameters.min_distance_mm:
            yield f"within {parameters.min_distance_mm:g} mm of the site"
        if contact.seizure_onset or contact.irritative:
            yield "seizure-onset or irritative zone"
        if row in hidden:
            yield "the artifact covers most of the window"
        if n_trials[row] < trials.min_trials:
            yield "too few trials shared by its pairs"

    n_trials = valid.sum(axis=0)
    reasons = [next(filter(None, faults(row, name)), None) for row, name in enumerate(names)]
    kept = np.array([reason is None for reason in reasons])
    counts = np.where(kept, uses.sum(axis=1), np.nan)
    cluster_p = np.full((len(names), 1 + parameters.n_permutations), np.nan)
    signs = np.random.default_rng(trials.seed).choice(
        np.array([-1, 1], np.float32), (parameters.n_permutations, len(valid))
    )
    for pattern in {own.tobytes() for own in valid.T[kept]}:
        used = np.frombuffer(pattern, bool)
        alike = np.flatnonzero(kept & (used == valid.T).all(axis=1))
        for rows in (alike[some] for some in batches(alike.size, 64)):
            needed = uses[rows].any(axis=0)
            shares = csr_array((uses[rows][:, needed] / counts[rows, None]).astype(np.float32))
            own_uv = rises_uv.swapaxes(0, 1)[np.ix_(needed, used)]
            own_uv = (shares @ own_uv.reshape(len(own_uv), -1)).reshape(-1, *own_uv.shape[1:])
            cluster_p[rows] = cluster_p_values(own_uv.swapaxes(0, 1), signs[:, used])
    shams = cluster_p[:, 1 + np.arange(N_SHAMS) % parameters.n_permutations] < parameters.alpha
    measures = {
        **{column: np.where(uses, own, 0).sum(axis=1) / counts for column, own in values.items()},
        "cluster_p": cluster_p[:, 0],
        "p_value": np.minimum(counts * np.where(uses, p_values, np.inf).min(axis=1), 1),
    }
    return Contacts(names, distances_mm, n_trials * kept, reasons, measures, shams)
