"""A recording's own evidence of how far its results can be trusted. Our own checks."""

from collections import defaultdict
from dataclasses import replace

import numpy as np
import pandas as pd

from bidsapp.core.arrays import Floats, Mask
from bidsapp.core.notes import Notes
from bidsapp.core.signals import Trials
from bidsapp.core.tables import Table
from bidsapp.methods.ccep.broadband import first_peaks
from bidsapp.methods.ccep.parameters import CcepParameters
from bidsapp.methods.interface.method import BlockResults
from bidsapp.methods.statistics.calibration import LOOK_BEYOND, Evidence, response_p_values
from bidsapp.methods.statistics.checks import CHECKS, COLUMNS, is_poor
from bidsapp.methods.statistics.verdicts import q_values

_N_SHAM_CHANNELS, _N_SPLIT = 12, 5  # Of each block, at random: all would cost a tenth of a run.
_SAME_MS, _SAME_SHARE = 2.0, 0.1  # Two latencies agree within the larger.
_CHANGED_SHARE = 0.2  # Of an N1's size.
_WARNINGS = {
    "sham_detected": "{} of channels are detected with no pulse, in this recording's own rest. "
    "Something else keeps time with the pulses, and some responses will be false.",
    "halves_agree": "Odd and even trials agree on only {} of N1s: single latencies are unsure.",
    "polarities_agree": "Opposite polarities agree on only {} of N1s. These may be artifact, or "
    "the two polarities may excite different tissue.",
    "cleaning_changed": "Removing tails changed {} of N1s by over a fifth: see n1_tail_uv.",
}


def sham_detections(evidence: Evidence, seed: int, parameters: CcepParameters) -> Mask:
    """Sham trials end each stretch of rest, so they keep time with the pulse that follows it."""
    n_times = round(LOOK_BEYOND * parameters.window_ms / 1000 * evidence.rate_hz) + 1
    n_trials, n_channels = evidence.valid.shape
    rows = np.random.default_rng(seed).permutation(n_channels)[:_N_SHAM_CHANNELS]
    rest = [part[rows] for part in evidence.rest_uv if part.shape[1] > 2 * n_times]
    if len(rest) < 3:
        return np.zeros(0, bool)
    trials_uv = np.array([part[:, -n_times:] for part in rest[:n_trials]])
    shams = replace(
        evidence,
        trials_uv=trials_uv,
        valid=np.ones(trials_uv.shape[:2], bool),
        times_s=np.arange(n_times) / evidence.rate_hz,
        rest_uv=[part[:, :-n_times] for part in rest],
        unknown_until_s=evidence.unknown_until_s[rows],
        tail_uv=np.zeros(rows.size),
    )
    q = q_values(response_p_values(shams, 0, parameters.window_ms / 1000, Notes()))
    return q[np.isfinite(q)] <= parameters.false_discovery_rate


def n1_checks(
    trials: Trials, n1_uv: Floats, tail_uv: Floats, parameters: CcepParameters
) -> dict[str, Mask]:
    """`trials` are the broadband ones, from their baseline."""
    having = np.flatnonzero(np.isfinite(n1_uv))
    rows = np.random.default_rng(trials.seed).permutation(having)[:_N_SPLIT]
    signs = trials.signs
    # Counted within each polarity, or alternating pulses would make the two splits one.
    turns = (np.tril(signs[:, None] == signs).sum(axis=1) + (signs < 0)) % 2
    found = {"cleaning_changed": np.abs(tail_uv / n1_uv)[having] > _CHANGED_SHARE}
    for name, first in (("halves_agree", turns == 0), ("polarities_agree", signs > 0)):
        halves = trials.valid & first[:, None], trials.valid & ~first[:, None]
        own = rows[np.minimum(*(half[:, rows].sum(axis=0) for half in halves)) >= 2]
        (one_ms, one_uv), (other_ms, other_uv) = (
            first_peaks(trials, half, own, parameters) for half in halves
        )
        is_near = np.abs(one_ms - other_ms) <= np.maximum(_SAME_MS, _SAME_SHARE * one_ms)
        found[name] = is_near & (one_uv * other_uv > 0)
    return found


def check_tables(results: BlockResults, _: CcepParameters, notes: Notes) -> dict[str, Table]:
    carried = defaultdict(list)
    for montage, result in (own for _, by_montage in results for own in by_montage.items()):
        carried[montage].append(result.carried)
    rows = []
    for montage, blocks in carried.items():
        rows.append(row := dict[str, object](montage=montage))
        for name in CHECKS:
            outcomes = np.concatenate([block[name] for block in blocks])
            share = outcomes.mean() if outcomes.size else np.nan
            row |= {name: share, f"n_{name}": outcomes.size}
            if is_poor(name, share, outcomes.size):
                notes.warning(f"{_WARNINGS[name].format(f'{share:.0%}')} ({montage})")
    about = "The recording's own evidence of how far its results hold; n/a where it has none."
    return {"checks": Table(pd.DataFrame(rows), about, COLUMNS)}
