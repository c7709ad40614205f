"""Signals on disk, and the arrays that methods analyse."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from bidsapp.core.arrays import Floats, Mask, Samples
from bidsapp.core.stimulation import Stimulation

_WEIGHT_THAT_COUNTS = 0.25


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

    @property
    def expect(self) -> Callable[[Sequence[tuple[int, int]]], None]:
        """To be told the starts and stops that this thread is about to read."""
        ...


@dataclass(frozen=True, eq=False)
class Artifacts:
    """What the pulses did to each channel. Times count from the onset.

    Attributes
    ----------
    start_s, stop_s
        The first and the last sample that were replaced. Nothing is known of the signal there.
    settled_s
        The last sample at which ringing, though too small to replace, may be above the noise.
    tail_uv
        The early size of the slow tail. Its shape is never known, so tests allow for any.
    """

    start_s: Floats
    stop_s: Floats
    settled_s: Floats
    tail_uv: Floats

    def at(self, channels: slice) -> "Artifacts":
        return Artifacts(*(values[channels] for values in vars(self).values()))

    def mixed(self, weights: Samples) -> "Artifacts":
        """Those of ``(channels, these channels)`` weighted sums. In a mean, one counts little."""
        sizes = np.abs(weights)

        def latest(times_s: Floats) -> Floats:
            order = np.argsort(-times_s, kind="stable")
            return times_s[order][
                (sizes[:, order].cumsum(axis=1) >= _WEIGHT_THAT_COUNTS).argmax(axis=1)
            ]

        tail_uv = np.sqrt(np.square(sizes) @ np.square(self.tail_uv))
        return Artifacts(
            -latest(-self.start_s), latest(self.stop_s), latest(self.settled_s), tail_uv
        )


@dataclass(frozen=True, eq=False)
class Uncleaned:
    """``(trials, stored channels, times)`` close to the pulse, before artifact removal."""

    data_uv: Samples
    times_s: Floats


@dataclass(frozen=True, eq=False)
class Tails:
    """What was subtracted: ``(trials, stored channels, decays)``, which begin at `start_s`."""

    sizes_uv: Samples
    start_s: float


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
        Start and end, from the onset, of the stretch that the artifact covers on a typical channel.
    previous_pulse_s, next_pulse_s
        For each trial, the time from the pulse before and to the pulse after; inf for none.
        The window holds neither.
    rest_uv
        Unstimulated ``(channels, times)`` stretches near the block, finite and unfiltered.
        They may overlap the trials' baselines. There may be none.
    min_trials
        A channel with fewer valid trials gets no result.
    seed
        For random numbers that depend on neither the worker nor the channel order.
    polarity
        1 or -1 for each trial; None where all are alike.
    onsets_s
        When each pulse came in its recording, where that is known.
    measured
        Each channel's own artifact, once it is measured. Read it as `artifacts`.
    uncleaned, tails
        What the stored channels were, and what was taken from them, to be shown.
    left_out
        Why stored channels have too few valid trials, by their places, where that is known.
    keeps_artifact
        Whether the user asked for the artifact to be left as it is.
    """

    data_uv: Samples
    sampling_rate_hz: float
    onset_index: int
    channel_names: tuple[str, ...]
    valid: Mask
    artifact_s: tuple[float, float]
    previous_pulse_s: Floats
    next_pulse_s: Floats
    rest_uv: Sequence[Samples] = ()
    mains_hz: float | None = None
    min_trials: int = 3
    seed: int = 0
    polarity: NDArray[np.int8] | None = None
    onsets_s: Floats | None = None
    measured: Artifacts | None = None
    uncleaned: Uncleaned | None = None
    tails: Tails | None = None
    left_out: Mapping[int, str] = field(default_factory=dict)
    keeps_artifact: bool = False

    @property
    def artifacts(self) -> Artifacts:
        alike = [*self.artifact_s, self.artifact_s[1], 0]
        return self.measured or Artifacts(*np.outer(alike, np.ones(self.valid.shape[1])))

    def at(self, channels: slice) -> "Trials":
        """Some of the channels, without their rest."""
        return replace(
            self,
            data_uv=self.data_uv[:, channels],
            channel_names=self.channel_names[channels],
            valid=self.valid[:, channels],
            rest_uv=(),
            measured=self.artifacts.at(channels),
        )

    @property
    def signs(self) -> NDArray[np.int8]:
        """Each trial's polarity, also where none is given."""
        return np.ones(len(self.valid), np.int8) if self.polarity is None else self.polarity

    @property
    def times_s(self) -> Floats:
        first = -self.onset_index
        return np.arange(first, first + self.data_uv.shape[-1], dtype=float) / self.sampling_rate_hz


@dataclass(frozen=True, eq=False)
class Train:
    """One train as recorded, artifact included, on the stored channels.

    `data_uv` is ``(channels, times)``, finite, and holds no other stimulation. `onset_index` is
    the declared onset, and `valid` is False for each channel that must not be used. Those in
    `clipped` reach the amplifier's limit during the pulses alone.
    """

    data_uv: Samples
    sampling_rate_hz: float
    onset_index: int
    valid: Mask
    stimulation: Stimulation
    mains_hz: float | None = None
    seed: int = 0
    clipped: Mask | None = None


@dataclass(frozen=True, eq=False)
class Repeats:
    """The signal around the trains of one site and setting, on the stored channels.

    Attributes
    ----------
    before_uv, after_uv
        For each train, ``(channels, times)`` up to its first pulse, and from its last. They are
        finite, hold no other stimulation, and may be short or empty.
    valid
        ``(trains, channels)``: False where a train must not be used on that channel.
    duration_s
        Of a typical train.
    rest_uv, rest_starts_s
        Unstimulated stretches from all over the recording, and when each begins.
    """

    before_uv: tuple[Samples, ...]
    after_uv: tuple[Samples, ...]
    sampling_rate_hz: float
    valid: Mask
    duration_s: float
    rest_uv: tuple[Samples, ...] = ()
    rest_starts_s: tuple[float, ...] = ()
    mains_hz: float | None = None
    seed: int = 0
