"""What reports draw beside the averages, as NumPy arrays with nothing pickled."""

import zipfile
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from bidsapp.derivatives.atomic import replacing
from bidsapp.methods.interface.method import Trace

Traces = Mapping[tuple[str, str, int], Trace]
"""By montage, kind and block."""
_LARGEST = float(np.finfo(np.float16).max)


def write_traces(path: Path, traces: Traces) -> None:
    with replacing(path) as partial, zipfile.ZipFile(partial, "w") as archive:
        for (montage, kind, block), trace in traces.items():
            arrays = {
                "values": np.asarray(trace.values).clip(-_LARGEST, _LARGEST).astype(np.float16),
                "channels": np.array(trace.channel_names, dtype=str),
                "axes": np.array([trace.x, trace.y]),
            }
            for name, array in arrays.items():
                with archive.open(f"{montage}_{kind}_{block}_{name}.npy", "w") as file:
                    np.save(file, array, allow_pickle=False)


def read_traces(path: Path, only: str | None = None) -> Traces:
    """Those of all montages, or `only` of one."""
    traces = {}
    with np.load(path, allow_pickle=False) as arrays:
        for key in (name.removesuffix("_values") for name in arrays if name.endswith("_values")):
            montage, kind, block = key.split("_")
            if only not in (None, montage):
                continue
            x, y = map(tuple, arrays[f"{key}_axes"].tolist())
            names, values = tuple(arrays[f"{key}_channels"].tolist()), arrays[f"{key}_values"]
            traces[montage, kind, int(block)] = Trace(names, values.astype(np.float32), x, y)
    return traces
