"""Trials at lower rates. What several methods need of a block is computed once, when first used."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any
from weakref import WeakKeyDictionary

from bidsapp.core.arrays import Samples
from bidsapp.core.signals import Trials
from bidsapp.preprocessing.filters import decimate, decimation_factor

_KEPT: WeakKeyDictionary[Trials, dict[tuple[str, int], Any]] = WeakKeyDictionary()


class Stretches(Sequence[Samples]):
    """Stretches of rest that are made from others only if they are read."""

    def __init__(self, sources: Sequence[Samples], make: Callable[[Samples], Samples]) -> None:
        self._sources, self._make = sources, make

    @cached_property
    def _made(self) -> list[Samples]:
        return list(map(self._make, self._sources))

    def __getitem__(self, index: Any) -> Any:
        return self._made[index]

    def __len__(self) -> int:
        return len(self._sources)


def decimated(trials: Trials, least_rate_hz: float) -> Trials:
    """The result may be shared, and is not to be changed."""
    if (factor := decimation_factor(trials.sampling_rate_hz, least_rate_hz)) == 1:
        return trials
    kept = _KEPT.setdefault(trials, {})
    if ("trials", factor) not in kept:
        data_uv, onset_index = decimate(trials.data_uv, factor, trials.onset_index)
        kept["trials", factor] = replace(
            trials,
            data_uv=data_uv,
            onset_index=onset_index,
            sampling_rate_hz=trials.sampling_rate_hz / factor,
            rest_uv=decimated_rest(trials, least_rate_hz),
        )
    return kept["trials", factor]


def decimated_rest(trials: Trials, least_rate_hz: float) -> Sequence[Samples]:
    factor = decimation_factor(trials.sampling_rate_hz, least_rate_hz)
    if factor == 1:
        return trials.rest_uv
    stretches = Stretches(trials.rest_uv, lambda part: decimate(part, factor)[0])
    return _KEPT.setdefault(trials, {}).setdefault(("rest", factor), stretches)
