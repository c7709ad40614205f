"""Whether a response is a contact's own, and not one that its reference handed to it. Ours."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache

import numpy as np
from numpy.typing import NDArray

from bidsapp.core.arrays import Floats, between, row_medians, trial_sum
from bidsapp.core.errors import NotApplicableError
from bidsapp.core.signals import Trials
from bidsapp.methods.steps.evoked import Referenced, referenced
from bidsapp.preprocessing.montages.site import SiteMontages

_BASELINE_MS = (-200, -20)  # Clear of the pulse's ringing.


def activity(signals: NDArray, times_s: Floats, window_ms: tuple[float, float]) -> Floats:
    """By how much each of ``(trials, channels, times)`` gains power, without what all share."""

    def power(span_ms: tuple[float, float]) -> Floats:
        part = signals[..., between(times_s, *span_ms)]
        halves = (part.real, part.imag) if np.iscomplexobj(part) else (part,)
        own = (half - row_medians(half.mT)[:, None] for half in halves)
        return np.sum([np.square(half).mean(axis=2) for half in own], axis=0).mean(axis=0) + 1e-12

    return np.log(power(window_ms) / power(_BASELINE_MS))


def evoked_activity(trials: Trials, stop_ms: float) -> Floats:
    """How far each channel's average strays from the median channel's, in microvolts."""
    mean_uv = trial_sum(trials.valid / np.maximum(trials.valid.sum(axis=0), 1), trials.data_uv)
    mean_uv = mean_uv[:, between(trials.times_s, _BASELINE_MS[0], stop_ms)]
    mean_uv -= mean_uv[:, :1]
    return (mean_uv - row_medians(mean_uv.T)).std(axis=1)


class OwnSignal:
    """Tests each contact once more, against a reference of the channels that respond least.

    Every average holds a share of its channels' responses, and a bipolar or Laplacian channel
    those of the neighbours. A contact keeps the larger of its two p-values.
    """

    def __init__(
        self,
        trials: Trials,
        montages: SiteMontages,
        activity_of: Callable[[], Floats],
        test: Callable[[Referenced], Floats],
        level: float,
    ) -> None:
        self._trials, self._montages, self._activity_of = trials, montages, cache(activity_of)
        self._test, self._level = test, max(level, 0.05)
        self._p_values: dict[str, float] = {}

    def confirmed(self, montage: str, names: Sequence[str], p_values: Floats) -> Floats:
        """Only the contacts that could be detected are tested again. Pairs stay as they are."""
        if montage == "recorded":
            return p_values
        likely = {name for name, p in zip(names, p_values, strict=True) if p <= self._level}
        if due := (likely & self._montages.implant.contacts.keys()) - self._p_values.keys():
            self._p_values |= dict.fromkeys(due, np.nan)
            with suppress(NotApplicableError):
                quiet = self._montages.against_quietest(self._activity_of())
                pairs = zip(quiet.channel_names, quiet.excluded, strict=True)
                reasons = tuple(why if name in due else "not tested again" for name, why in pairs)
                block = referenced(self._trials, replace(quiet, excluded=reasons))
                self._p_values |= zip(block.trials.channel_names, self._test(block), strict=True)
        own = np.array(
            [self._p_values.get(name, np.nan) if name in likely else np.nan for name in names]
        )
        return np.fmax(p_values, own)
