"""How a method's results look in the reports."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import pandas as pd

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Mark:
    """A measure drawn on a response's waveform: a ring on it, or an upright line.

    `time` and `height` name columns of the responses. Without a height, a ring lies on the trace.
    """

    label: str
    time: str
    height: str | None = None
    upright: bool = False


@dataclass(frozen=True)
class Map:
    """A trace over frequencies and times. Its colours reach at least over `least`.

    With `in_octaves`, the trace's ``y`` holds the base-2 logarithm of the frequency.
    """

    title: str
    units: str
    least: tuple[float, float]
    in_octaves: bool = False
    time_title: str = "Time from the pulse (ms)"


@dataclass(frozen=True, eq=False)
class Section:
    """A part of a report. `draw` fills an empty figure, and `text` is then its caption.

    The figure is also saved, under `file_name` or else one made of the title. `finding` is
    a sentence that goes before it.
    """

    title: str
    text: str
    draw: "Callable[[Figure], None] | None" = None
    table: pd.DataFrame | None = None
    file_name: str | None = None
    finding: str = ""
    size_in: tuple[float, float] = (8.8, 2.7)


@dataclass(frozen=True, eq=False)
class View:
    """What the reports need to know of a method. The defaults suit an evoked potential.

    Attributes
    ----------
    title, titles
        What the method measures, and its columns, in words. A column's title goes without its
        unit; where none is given, it is made of the column's name.
    bars
        Columns of one unit, which are drawn side by side for a response that has no waveform.
    shown_ms
        The times of its waveforms that are drawn.
    level_title, level_signs
        What its ``level`` trace is called, and the signs with which it is drawn.
    marks
        The measures that are drawn on a waveform.
    summary
        The columns that the group's matrix offers; None for all. Its peak latencies are also
        saved as figures.
    curves
        The columns that are drawn against distance, each with its axis's title.
    block_table
        The suffix of a table with a row for each block, and its columns that the page's script is
        to have, each with its name there.
    sections
        Gives more parts for both reports, from the tables of `Pooling.tables`, by suffix.
    figures
        Gives its paper's figures for the group's report, from all of its group tables that need no
        parcels, and from the verdict that is to be drawn.
    maps
        Its time-frequency traces, by kind.
    signed
        Columns whose colours lie around zero, as those of `bars` do.
    row_title
        What a row of its ``trials`` image is.
    no_trace
        What is said of a response that has nothing to draw.
    """

    shown_ms: tuple[float, float] = (-200.0, 500.0)
    time_title: str = "Time from the pulse (ms)"
    value_title: str = "Voltage (µV)"
    level_title: str = "threshold"
    level_signs: tuple[int, ...] = (1, -1)
    marks: tuple[Mark, ...] = ()
    summary: tuple[str, ...] | None = None
    curves: Mapping[str, str] = field(default_factory=dict)
    block_table: tuple[str, Mapping[str, str]] | None = None
    sections: Callable[[Mapping[str, pd.DataFrame]], Sequence[Section]] | None = None
    title: str = ""
    titles: Mapping[str, str] = field(default_factory=dict)
    bars: tuple[str, ...] = ()
    maps: Mapping[str, Map] = field(
        default_factory=lambda: {"map": Map("Change of amplitude", "%", (-50, 100))}
    )
    figures: Callable[[Mapping[str, pd.DataFrame], str], Sequence[Section]] | None = None
    signed: tuple[str, ...] = ()
    row_title: str = "Trial"
    no_trace: str = "No waveform is stored for it."
