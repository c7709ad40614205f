"""A connectivity matrix to save, in which no data does not look like zero."""

from collections.abc import Sequence

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bidsapp.reports.style import GREY, NewFigure, panels
from bidsapp.reports.words import in_words

_MOST_LABELS = 70


def matrix_figure(
    matrices: Sequence[tuple[str, pd.DataFrame]], rows: str, columns: str, new: NewFigure = Figure
) -> Figure:
    """Each matrix comes with the name of its measure."""
    shape = matrices[0][1].shape
    size_in = np.clip(0.1 * np.array(shape[::-1]) + (3.5, 2.6), (4.6, 3.2), (10, 9))
    figure, axes = panels(len(matrices), 2, tuple(size_in), new)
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
        for ticks, names, turn in (
            (axis.set_yticks, matrix.index, 0),
            (axis.set_xticks, matrix.columns, 90),
        ):
            step = -(-len(names) // _MOST_LABELS)
            ticks(
                range(0, len(names), step),
                [str(name)[:28] for name in names[::step]],
                rotation=turn,
                size=6,
            )
        axis.set(ylabel=rows, xlabel=columns)
    return figure
