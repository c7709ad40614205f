"""The look of the saved figures, in Okabe and Ito's colours for colour-blind readers."""

import io
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

BLUE, ORANGE, GREEN, RED, PURPLE, SKY, GREY = (
    "#0072b2",
    "#e69f00",
    "#009e73",
    "#d55e00",
    "#cc79a7",
    "#56b4e9",
    "#d4d4d4",
)
COLOURS = (BLUE, ORANGE, GREEN, RED, PURPLE, SKY, "#000000", "#999933")
MARKERS = "osD^vP"
NewFigure = Callable[..., Figure]
"""``pyplot.figure`` for one that a window or a notebook is to show."""
_SETTINGS: Any = {
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": 9,
    "font.size": 8,
    "legend.frameon": False,
    "lines.markersize": 4,
    "svg.hashsalt": "stimconn",
    # A dollar sign in a dataset's name is no formula.
    "text.parse_math": False,
}


@contextmanager
def styled() -> Iterator[None]:
    """Figures are both made and saved within this."""
    with matplotlib.rc_context(_SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|constrained_layout not applied")
        yield


def panels(
    count: int, across: int = 4, size_in: tuple[float, float] = (2.9, 2.4), new: NewFigure = Figure
) -> tuple[Figure, list[Any]]:
    across = min(across, count)
    down = -(-count // across)
    figure = new(figsize=(size_in[0] * across, size_in[1] * down), layout="constrained")
    axes = list(np.ravel(figure.subplots(down, across)))
    for spare in axes[count:]:
        spare.remove()
    return figure, axes[:count]


def save_svg(figure: Figure) -> bytes:
    content = io.BytesIO()
    # Saving would draw the figure twice, the first time only to lay it out.
    if engine := figure.get_layout_engine():
        engine.execute(figure)
        figure.set_layout_engine(None)
    figure.savefig(content, format="svg", dpi=150, metadata={"Date": None, "Creator": None})
    return content.getvalue()
