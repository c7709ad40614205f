"""One site's average responses, stacked by lead."""

from itertools import cycle, pairwise

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bidsapp.core.names import split_number
from bidsapp.derivatives.waveforms import BlockAverage
from bidsapp.methods.interface.views import View
from bidsapp.reports.style import BLUE, GREEN, GREY, PURPLE, RED, NewFigure, panels

_MOST_ROWS = 32
_MARK_COLOURS = (RED, GREEN, PURPLE)


def site_figure(
    average: BlockAverage, responses: pd.DataFrame, view: View, new: NewFigure = Figure
) -> Figure:
    """`responses` are the block's. All channels share one scale, and excluded ones are left out."""
    waveforms = average.waveforms
    detected = responses[responses.detected.fillna(False)].set_index("channel")
    times_ms = 1000 * waveforms.times_s
    shown = (times_ms >= view.shown_ms[0]) & (times_ms <= view.shown_ms[1])
    traces = {
        name: trace_uv[shown]
        for name, trace_uv in zip(average.channel_names, waveforms.mean_uv, strict=True)
        if np.isfinite(trace_uv).any()
    }
    largest_uv = max(np.nanmax(np.abs(trace_uv)) for trace_uv in traces.values())
    step_uv = float(f"{max(largest_uv, 1):.1g}")
    columns = np.array_split(list(traces), -(-len(traces) // _MOST_ROWS))
    figure, axes = panels(len(columns), 4, (4.2, 1.4 + 0.24 * len(columns[0])), new)
    for axis, names in zip(axes, columns, strict=True):
        leads = [split_number(name.partition("-")[0])[0] for name in names]
        gaps = np.cumsum([0, *(a != b for a, b in pairwise(leads))])
        offsets_uv = -step_uv * (np.arange(len(names)) + 0.6 * gaps)
        for name, offset_uv in zip(names, offsets_uv, strict=True):
            found = name in detected.index
            trace_uv = traces[name] + offset_uv
            axis.plot(times_ms[shown], trace_uv, color=BLUE if found else "grey", linewidth=1)
            for mark, colour in zip(view.marks if found else (), cycle(_MARK_COLOURS)):
                at_ms = detected.loc[name].get(mark.time, np.nan)
                height_uv = np.interp(at_ms, times_ms[shown], trace_uv)
                axis.plot(
                    at_ms,
                    height_uv,
                    "|" if mark.upright else "o",
                    color=colour,
                    mfc="none",
                    label=mark.label,
                )
        axis.axvline(0, color=GREY, zorder=0)
        axis.set_yticks(offsets_uv, names)
        axis.set(xlabel=view.time_title, ylabel=f"{view.value_title}; rows {step_uv:g} apart")
    keys = {line.get_label(): line for axis in axes for line in axis.lines}
    labels = [mark.label for mark in view.marks if mark.label in keys]
    if labels:
        figure.legend(
            [keys[label] for label in labels], labels, loc="outside lower center", ncols=3
        )
    figure.suptitle(f"Stimulating {average.stim_site}, block {average.block}. Blue: detected")
    return figure
