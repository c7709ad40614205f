"""A connectivity matrix to save, in which no data does not look like zero."""

from collections.abc import Sequence
from itertools import groupby

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bidsapp.core.names import split_number
from bidsapp.reports.style import GREY, NewFigure, panels
from bidsapp.reports.words import in_words

_MOST_LABELS, _MOST_CONTACTS, _LONGEST = 70, 24, 28
_CHARACTER_IN = 0.06


def matrix_figure(
    matrices: Sequence[tuple[str, pd.DataFrame]],
    rows: str,
    columns: str,
    new: NewFigure = Figure,
    by_lead: bool = False,
) -> Figure:
    """Each matrix comes with the name of its measure. `by_lead` is for sites and channels."""
    shape = matrices[0][1].shape
    size_in = np.clip(0.1 * np.array(shape[::-1]) + (3.5, 2.6), (4.6, 3.2), (10, 9))
    figure, axes = panels(len(matrices), 2, tuple(size_in), new)
    if by_lead:
        _with_fixed_margins(figure, matrices[0][1])
    colours = matplotlib.colormaps["viridis"].with_extremes(bad=GREY)
    for axis, (label, matrix) in zip(axes, matrices, strict=True):
        limits = {"vmin": 0, "vmax": 1} if label.startswith("probability") else {}
        image = axis.imshow(
            matrix.to_numpy(float, na_value=np.nan),
            colours,
            aspect="auto",
            interpolation="none",
            **limits,
        )
        figure.colorbar(image, label=f"{in_words(label)}\ngrey: no data", shrink=0.8)
        for ticks, line, names, turn in (
            (axis.set_yticks, axis.axhline, matrix.index, 0),
            (axis.set_xticks, axis.axvline, matrix.columns, 90),
        ):
            at, texts = np.arange(len(names), dtype=float), [str(name)[:_LONGEST] for name in names]
            if by_lead and len(names) > _MOST_CONTACTS:
                leads = _leads(names)
                texts = [lead for lead, _ in groupby(leads)]
                edges = np.cumsum([-0.5, *(len(list(own)) for _, own in groupby(leads))])
                at = (edges[:-1] + edges[1:]) / 2
                for edge in edges[1:-1]:
                    line(edge, color="white", linewidth=0.6).set_in_layout(False)
            step = -(-len(texts) // _MOST_LABELS)
            ticks(at[::step], texts[::step], rotation=turn, size=6)
        axis.set(ylabel=rows, xlabel=columns)
    return figure


def _with_fixed_margins(figure: Figure, matrix: pd.DataFrame) -> None:
    """Measuring the labels takes longer than drawing them, and every participant has several."""
    figure.set_layout_engine(None)
    (width_in, height_in), room_in = figure.get_size_inches(), []
    for names in (matrix.index, matrix.columns):
        texts = _leads(names) if len(names) > _MOST_CONTACTS else names
        room_in.append(0.4 + _CHARACTER_IN * min(max(map(len, texts)), _LONGEST))
    figure.subplots_adjust(room_in[0] / width_in, room_in[1] / height_in, 0.97, 0.97)


def _leads(names: pd.Index) -> list[str]:
    return [split_number(name.partition("-")[0])[0] for name in names]
