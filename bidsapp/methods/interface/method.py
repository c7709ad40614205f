"""What a method is, and what it returns."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, Literal, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bidsapp.core.arrays import Floats, Samples
from bidsapp.core.notes import Notes
from bidsapp.core.parameters import Parameters
from bidsapp.core.signals import Repeats, Train, Trials
from bidsapp.core.stimulation import Block
from bidsapp.core.tables import Column, Table
from bidsapp.methods.interface.pooling import Pooling
from bidsapp.methods.interface.views import View
from bidsapp.preprocessing.montages.site import SiteMontages

Data = TypeVar("Data", Trials, Train, Repeats)
Settings = TypeVar("Settings", bound=Parameters)


@dataclass(frozen=True, eq=False)
class Waveforms:
    """Averages of one block, ``(channels, times)`` like its responses; NaN where excluded.

    `channel_names` is given where the channels are not those of the responses.
    """

    mean_uv: Samples
    sampling_rate_hz: float
    first_time_s: float
    channel_names: tuple[str, ...] | None = None

    @property
    def times_s(self) -> Floats:
        return self.first_time_s + np.arange(self.mean_uv.shape[1]) / self.sampling_rate_hz


@dataclass(frozen=True, eq=False)
class Trace:
    """What a report draws of one block: ``(channels, x)``, or ``(channels, y, x)`` for a map.

    `x` and `y` each hold an axis's first value and its step, in milliseconds or hertz.
    """

    channel_names: tuple[str, ...]
    values: Floats
    x: tuple[float, float] = (0.0, 1.0)
    y: tuple[float, float] = (0.0, 1.0)


@dataclass(frozen=True, eq=False)
class Result:
    """What a method found in one block, on one montage.

    Attributes
    ----------
    responses
        One row for each channel: ``channel``, ``n_trials``, ``excluded``, ``significant``,
        ``p_value``, ``q_value``, ``detected`` and the method's own columns. Excluded rows have
        missing values, so the verdicts have pandas' ``boolean`` type. Where another row lacks a
        verdict, ``why_no_verdict`` gives the reason.
    tables
        More tables by file suffix. The workflow adds ``block`` and ``montage`` to each.
    carried
        Arrays for the method's `summarise` alone. They are not written.
    traces
        For the report, by kind: ``broadband`` (the average before any filter), ``spread`` (the
        trials' deviation), ``level`` (a threshold), ``map`` (time-frequency), ``spectrum``,
        ``baseline`` (that of the time before), ``trials`` (an image of them), ``sweeps`` (a line
        for each), ``events`` (a time to mark on each of those), ``polarities`` (the average
        of each) and ``uncleaned`` (the average before artifact removal).
        `View.maps` may name more. Others are stored, and not drawn.
    """

    responses: pd.DataFrame
    waveforms: Waveforms | None = None
    tables: Mapping[str, Table] = field(default_factory=dict)
    carried: Mapping[str, NDArray[Any]] = field(default_factory=dict)
    traces: Mapping[str, Trace] = field(default_factory=dict)


BlockResults = Sequence[tuple[Block, Mapping[str, Result]]]


@dataclass(frozen=True, eq=False)
class Method(Generic[Data, Settings]):
    """A method, with all that the rest of stimconn needs to know of it.

    Attributes
    ----------
    name
        In lower-case letters. It names the method's files and its section of the settings.
    columns
        Its own columns in the responses table. The group level takes their medians.
    analyse
        Gives a result for each of ``montages.requested``, by name. It leaves the data unchanged,
        and raises `NotApplicableError` with the reason where it can say nothing of the block.
    summarise
        Gives tables, by file suffix, that draw on all blocks of a recording.
    applies_to
        What `analyse` is given: `Trials` for ``pulse``, a `Train`, or the `Repeats` of a train.
    account
        Its sentences in a report's methods, with its settings' names in braces. A sentence is
        left out for results from before one of its settings existed. A switch chooses words:
        ``{name:if on|if off}``.
    references
        Where to find each work that the account cites, by the words that cite it.
    by_default
        Whether it runs without being named. Results that are there are always pooled.
    """

    name: str
    default_montages: tuple[str, ...]
    parameters: type[Settings]
    columns: Mapping[str, Column]
    analyse: Callable[[Data, SiteMontages, Settings, Notes], Mapping[str, Result]]
    summarise: Callable[[BlockResults, Settings, Notes], Mapping[str, Table]] | None = None
    applies_to: Literal["pulse", "train", "repeats"] = "pulse"
    account: tuple[str, ...] = ()
    references: Mapping[str, str] = field(default_factory=dict)
    pooling: Pooling = field(default_factory=Pooling)
    view: View = field(default_factory=View)
    by_default: bool = True

    @property
    def kind(self) -> str:
        """The kind of stimulation that it needs."""
        return "pulse" if self.applies_to == "pulse" else "train"

    @property
    def size_column(self) -> str:
        """The column that tells how large a response is: the one for current curves, if any."""
        numbers = (name for name, column in self.columns.items() if column.kind == "number")
        return self.pooling.size or next(numbers, "p_value")

    def main_montage(self, present: Collection[str]) -> str:
        """The montage that stands for the method: its first default, or else the first by name."""
        return next(name for name in (*self.default_montages, *sorted(present)) if name in present)


AnyMethod = Method[Any, Any]
