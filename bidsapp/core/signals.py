"""Signals on disk, and the arrays that methods analyse."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from bidsapp.core.arrays import Floats, Mask, Samples
from bidsapp.core.stimulation import Stimulation


class Signal(Protocol):
    """A recording that is read by windows. Reading is safe from several threads at once."""

    @property
    def channel_names(self) -> tuple[str, ...]: ...

    @property
    def sampling_rate_hz(self) -> float: ...

    @property
    def n_samples(self) -> int: ...

    def read(self, start: int, stop: int, channels: Sequence[str]) -> Samples:
        """Return a new ``(channels, stop - start)`` array in microvolts, in any memory order.

        Samples that do not exist (before the start, past the end, in a gap) are NaN.
        """
        ...


@dataclass(frozen=True, eq=False)
class Trials:
    """The single pulses of one block, on the stored channels, with the artifact removed.

    Attributes
    ----------
    data_uv
        ``(trials, channels, times)``, finite. Its memory order is not promised.
    onset_index
        The sample at which each pulse starts.
    valid
        ``(trials, channels)``: False where a trial must not be used on that channel.
    artifact_s
        Start and end, from the onset, of the stretch that the artifact covered.
    previous_pulse_s, next_pulse_s
        For each trial, the time from the pulse before and to the pulse after; inf for none.
        Neighbours that fall inside the window have their artifacts removed too.
    rest_uv
        Unstimulated ``(channels, times)`` stretches near the block, finite and unfiltered.
        They may overlap the trials' baselines. There may be none.
    min_trials
        A channel with fewer valid trials gets no result.
    seed
        For random numbers that depend on neither the worker nor the channel order.
    polarity
        1 or -1 for each trial; None where all are alike.
    """

    data_uv: Samples
    sampling_rate_hz: float
    onset_index: int
    channel_names: tuple[str, ...]
    valid: Mask
    artifact_s: tuple[float, float]
    previous_pulse_s: Floats
    next_pulse_s: Floats
    rest_uv: tuple[Samples, ...] = ()
    mains_hz: float | None = None
    min_trials: int = 3
    seed: int = 0
    polarity: NDArray[np.int8] | None = None

    @property
    def times_s(self) -> Floats:
        return (np.arange(self.data_uv.shape[-1]) - self.onset_index) / self.sampling_rate_hz


@dataclass(frozen=True, eq=False)
class Train:
    """One train as recorded, artifact included, on the stored channels.

    `data_uv` is ``(channels, times)``, finite, and holds no other stimulation. `onset_index` is
    the declared onset, and `valid` is False for each channel that must not be used.
    """

    data_uv: Samples
    sampling_rate_hz: float
    onset_index: int
    valid: Mask
    stimulation: Stimulation
    mains_hz: float | None = None
    seed: int = 0
