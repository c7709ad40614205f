"""Responses and their traces for the page. A layer is one method on one montage."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, replace

import numpy as np
import pandas as pd

from bidsapp.derivatives.reading import StoredRecording
from bidsapp.methods.interface.method import AnyMethod, Trace
from bidsapp.reports.page import Json, Page, described
from bidsapp.reports.words import method_title

_SHARED_MEASURES = ("p_value", "q_value", "distance_mm", "n_trials", "blanked_until_ms")
_MOST_POINTS = {
    "mean": 360,
    "broadband": 360,
    "spread": 70,
    "spectrum": 520,
    "baseline": 260,
    "trials": 105,
}
# These show N1, and are the last to be thinned.
_SPARED, _SPARED_TIMES = ("broadband", "trials"), 2.0
_LINEAR_BELOW_UV = 50.0
_BUDGET_CHARACTERS = 27.5e6
_LEAST_SHARE = 0.15
_MISSING = 255
_MOST_KEPT_POINTS = 40e6


@dataclass(frozen=True, eq=False)
class Layer:
    stored: StoredRecording
    method: AnyMethod
    montage: str
    responses: pd.DataFrame

    @property
    def measures(self) -> list[str]:
        """The main ones first."""
        own = [name for name, column in self.method.columns.items() if column.kind == "number"]
        pooling = self.method.pooling
        names = dict.fromkeys((*pooling.headline, *pooling.of_detected, *own, *_SHARED_MEASURES))
        return [name for name in names if name in self.responses]


def read_layers(stored: StoredRecording, method: AnyMethod) -> Iterator[Layer]:
    for montage, responses in stored.table(method.name, "responses").groupby("montage", sort=False):
        yield Layer(stored, method, str(montage), responses)


def _read_traces(layer: Layer) -> dict[str, dict[int, Trace]]:
    """By kind, and then by block."""
    stored, method = layer.stored, layer.method
    traces: dict[str, dict[int, Trace]] = defaultdict(dict)
    for (_, kind, block), trace in stored.traces(method.name, layer.montage).items():
        traces[kind][block] = trace
    for average in stored.averages(method.name, layer.montage):
        waveforms = average.waveforms
        x_ms = 1000 * waveforms.first_time_s, 1000 / waveforms.sampling_rate_hz
        traces["mean"][average.block] = Trace(average.channel_names, waveforms.mean_uv, x_ms)
    for kind in traces.keys() & {"mean", "broadband", "spread"}:
        traces[kind] = {b: _cut(t, method.view.shown_ms) for b, t in traces[kind].items()}
    return traces


def on_main_montage(layers: Sequence[Layer]) -> list[Layer]:
    """Of one method's layers, those of the montage that stands for it."""
    main = layers[0].method.main_montage({layer.montage for layer in layers})
    return [layer for layer in layers if layer.montage == main]


def pack_view(method: AnyMethod) -> Json:
    view = method.view
    return {
        "title": method_title(method),
        "size": method.size_column,
        "curve": method.pooling.curve or method.pooling.size,
        "headline": method.pooling.headline,
        "sizes": method.pooling.as_sizes,
        "bars": view.bars,
        "timeTitle": view.time_title,
        "valueTitle": view.value_title,
        "levelTitle": view.level_title,
        "levelSigns": view.level_signs,
        "marks": [asdict(mark) for mark in view.marks],
    }


def pack_layers(layers: Sequence[Layer], page: Page) -> tuple[list[Json], float]:
    """The layers for the script, and the share of their usual points that the traces keep."""
    packed = [_pack_responses(layer, page) for layer in layers]
    shapes: list[tuple[str, tuple[int, ...]]] = []
    kept = {}
    # A large recording's traces are read twice, and so are never in memory together.
    for layer in layers:
        traces = _read_traces(layer)
        shapes += [(kind, t.values.shape) for kind, of in traces.items() for t in of.values()]
        if sum(math.prod(shape) for _, shape in shapes) < _MOST_KEPT_POINTS:
            kept[layer] = traces
        else:
            kept.clear()
        del traces
    share = _fitting_share(shapes, _BUDGET_CHARACTERS - page.n_characters)
    for layer, entry in zip(layers, packed, strict=True):
        entry["traces"] = {
            kind: _pack_traces(kind, of, share, page)
            for kind, of in (kept.pop(layer, None) or _read_traces(layer)).items()
        }
    return packed, share


def _fitting_share(shapes: Sequence[tuple[str, tuple[int, ...]]], n_characters: float) -> float:
    def size(share: float) -> float:
        n_bytes = (
            n_channels * (8 + math.prod(axes) / _thinning(kind, axes[-1], share))
            for kind, (n_channels, *axes) in shapes
        )
        return 4 / 3 * sum(n_bytes)

    shares = np.arange(1, _LEAST_SHARE, -0.05).tolist()
    return next((share for share in shares if size(share) <= n_characters), _LEAST_SHARE)


def _pack_responses(layer: Layer, page: Page) -> Json:
    rows, stored = layer.responses, layer.stored
    (row, blocks), (column, channels) = pd.factorize(rows.block), pd.factorize(rows.channel)
    reason, reasons = pd.factorize(rows.excluded)
    values = np.full((3 + len(layer.measures), len(blocks), len(channels)), np.nan, np.float32)
    values[:2, row, column] = rows[["significant", "detected"]].to_numpy(float, na_value=np.nan).T
    values[2, row, column] = reason
    values[3:, row, column] = rows[layer.measures].to_numpy(float, na_value=np.nan).T
    table = stored.described(layer.method.name, "responses")
    return {
        "recording": stored.stem,
        "method": layer.method.name,
        "montage": layer.montage,
        "blocks": blocks.tolist(),
        "channels": channels.tolist(),
        "reasons": reasons.tolist(),
        "measures": [described(table, name, layer.method) for name in layer.measures],
        "values": page.blob(values, "<f4"),
    }


def _cut(trace: Trace, span_ms: tuple[float, float]) -> Trace:
    times_ms = trace.x[0] + trace.x[1] * np.arange(trace.values.shape[-1])
    start, stop = np.searchsorted(times_ms, span_ms)
    return replace(trace, values=trace.values[:, start:stop], x=(times_ms[start], trace.x[1]))


def _thinning(kind: str, n_points: int, share: float) -> int:
    most = _MOST_POINTS.get(kind)
    share = min(share * _SPARED_TIMES, 1) if kind in _SPARED else share
    return int(np.ceil(n_points / (most * share))) if most else 1


def _pack_traces(kind: str, traces: Mapping[int, Trace], share: float, page: Page) -> Json:
    """A byte for each point, between a lowest and a highest value for each channel that has any."""
    channels = list(
        dict.fromkeys(name for trace in traces.values() for name in trace.channel_names)
    )
    index = {name: row for row, name in enumerate(channels)}
    blocks, points, ranges, start = {}, [], [], 0
    for place, (block, trace) in enumerate(traces.items()):
        step, values = _thinning(kind, trace.values.shape[-1], share), trace.values
        first = trace.x[0]
        if kind in ("spectrum", "baseline"):
            # Lines must outlast the thinning, and small ones the rounding.
            peaks = np.maximum.reduceat(values, np.arange(0, values.shape[1], step), axis=1)
            values, first = np.log10(np.maximum(peaks, 1e-3)), first + (step - 1) / 2 * trace.x[1]
        else:
            values = values[..., ::step]
        if kind == "uncleaned":
            # A byte must hold both an artifact of millivolts and the tail that it leaves.
            values = np.arcsinh(values / _LINEAR_BELOW_UV)
        flat = np.full((len(channels), values[0].size), np.nan, np.float32)
        flat[[index[name] for name in trace.channel_names]] = values.reshape(len(values), -1)
        low, high = (
            np.fmin.reduce(flat, axis=1, keepdims=True),
            np.fmax.reduce(flat, axis=1, keepdims=True),
        )
        levels = np.rint((flat - low) / np.maximum(high - low, 1e-12) * (_MISSING - 1))
        levels = levels[~np.isnan(low[:, 0])]
        points.append(np.nan_to_num(levels, nan=_MISSING).astype(np.uint8).ravel())
        ranges.append(np.hstack([low, high]))
        blocks[str(block)] = {
            "place": place,
            "start": start,
            "size": flat.shape[1],
            "x": [float(first), step * trace.x[1], values.shape[-1]],
            "y": list(trace.y),
        }
        start += levels.size
    return {
        "channels": channels,
        "blocks": blocks,
        "linearBelow": _LINEAR_BELOW_UV if kind == "uncleaned" else None,
        "points": page.blob(np.concatenate(points), "u1"),
        "ranges": page.blob(np.concatenate(ranges), "<f4"),
    }
