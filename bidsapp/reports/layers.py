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
# The kinds that are drawn, beside maps, and the points for which their plots have room.
_MOST_POINTS = {
    "mean": 360,
    "broadband": 360,
    "spread": 70,
    "spectrum": 520,
    "baseline": 260,
    "trials": 105,
    **dict.fromkeys(("level", "uncleaned", "sweeps", "events", "polarities"), math.inf),
}
_WITH_ARTIFACT, _LINEAR_BELOW_UV = ("uncleaned", "polarities"), 50.0
_MISSING = 255
_BYTES_A_PART = 1e6  # One loads in a blink, and a channel's view needs all of a kind's.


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
    for block, by_kind in stored.block_traces(method.name, layer.montage).items():
        for kind in (kind for kind in by_kind if kind in (*_MOST_POINTS, *method.view.maps)):
            traces[kind][block] = by_kind[kind]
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
        "signed": (*view.bars, *view.signed),
        "maps": [{"kind": kind, **asdict(one)} for kind, one in view.maps.items()],
        "rule": "by the paper's rule" if method.references else "on its own",
        "rowTitle": view.row_title,
        "noTrace": view.no_trace,
        "timeTitle": view.time_title,
        "valueTitle": view.value_title,
        "levelTitle": view.level_title,
        "levelSigns": view.level_signs,
        "marks": [asdict(mark) for mark in view.marks],
    }


def pack_layers(layers: Sequence[Layer], page: Page) -> list[Json]:
    packed = [_pack_responses(layer, page) for layer in layers]
    for layer, entry in zip(layers, packed, strict=True):
        traces = _read_traces(layer)
        entry["traces"] = {kind: _pack_traces(kind, of, page) for kind, of in traces.items()}
    return packed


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


def _pack_traces(kind: str, traces: Mapping[int, Trace], page: Page) -> Json:
    """A byte for each point, between a lowest and a highest value for each channel that has any."""
    channels = list(
        dict.fromkeys(name for trace in traces.values() for name in trace.channel_names)
    )
    index = {name: row for row, name in enumerate(channels)}
    blocks, parts, held = {}, list[int](), bytearray()
    for block, trace in traces.items():
        if len(held) > _BYTES_A_PART:
            parts.append(page.blob(np.frombuffer(held, np.uint8), "u1", can_wait=True))
            held = bytearray()
        values = trace.values
        step = max(math.ceil(values.shape[-1] / _MOST_POINTS.get(kind, math.inf)), 1)
        first = trace.x[0]
        if kind in ("spectrum", "baseline"):
            # Lines must outlast the thinning, and small ones the rounding.
            peaks = np.maximum.reduceat(values, np.arange(0, values.shape[1], step), axis=1)
            values, first = np.log10(np.maximum(peaks, 1e-3)), first + (step - 1) / 2 * trace.x[1]
        else:
            values = values[..., ::step]
        if kind in _WITH_ARTIFACT:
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
        blocks[str(block)] = {
            "part": len(parts),
            "start": len(held),
            "size": flat.shape[1],
            "x": [float(first), step * trace.x[1], values.shape[-1]],
            "y": list(trace.y),
        }
        held += np.hstack([low, high]).astype("<f4").tobytes()
        held += np.nan_to_num(levels, nan=_MISSING).astype(np.uint8).tobytes()
        held += bytes(-len(held) % 4)  # So that the next ranges can be read in place.
    parts.append(page.blob(np.frombuffer(held, np.uint8), "u1", can_wait=True))
    return {
        "channels": channels,
        "blocks": blocks,
        "linearBelow": _LINEAR_BELOW_UV if kind in _WITH_ARTIFACT else None,
        "parts": parts,
    }
