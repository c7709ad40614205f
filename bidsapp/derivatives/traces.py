"""What reports draw beside the averages, as NumPy arrays with nothing pickled."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from bidsapp.derivatives.atomic import replacing
from bidsapp.methods.base import Trace

Traces = Mapping[tuple[str, str, int], Trace]
"""By montage, kind and block."""
_LARGEST = float(np.finfo(np.float16).max)


def write_traces(path: Path, traces: Traces) -> None:
    arrays: dict[str, Any] = {}
    for (montage, kind, block), trace in traces.items():
        key = f"{montage}_{kind}_{block}"
        arrays[f"{key}_values"] = trace.values.clip(-_LARGEST, _LARGEST).astype(np.float16)
        arrays[f"{key}_channels"] = np.array(trace.channel_names, dtype=str)
        arrays[f"{key}_axes"] = np.array([trace.x, trace.y])
    with replacing(path) as partial:
        np.savez(partial, **arrays)


def read_traces(path: Path) -> Traces:
    traces = {}
    with np.load(path, allow_pickle=False) as arrays:
        for key in (name.removesuffix("_values") for name in arrays if name.endswith("_values")):
            montage, kind, block = key.split("_")
            x, y = map(tuple, arrays[f"{key}_axes"].tolist())
            names, values = tuple(arrays[f"{key}_channels"].tolist()), arrays[f"{key}_values"]
            traces[montage, kind, int(block)] = Trace(names, values.astype(np.float32), x, y)
    return traces
