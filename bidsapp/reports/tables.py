"""Tables as a paper prints them: in words, with intervals in one cell, and nothing empty."""

import re
from typing import Any

import numpy as np
import pandas as pd

from bidsapp.methods.interface.method import AnyMethod
from bidsapp.methods.statistics.inference import in_figures
from bidsapp.reports.words import in_words

_NAMING = re.compile("measure|outcome|zone|other_measure")
_CODED = re.compile("tissue|tissue_source|model|end")
_UNITS = {"subject": "patients", "site": "one patient's sites"}
_LEAST_P = 0.001


def readable(frame: pd.DataFrame, method: AnyMethod | None = None) -> pd.DataFrame:
    """All cells as text, under their titles."""
    rows, columns = frame.dropna(axis=1, how="all"), {}
    limits = {n: (f"{n}_low", f"{n}_high") for n in rows if {f"{n}_low", f"{n}_high"} <= {*rows}}
    for name in rows.columns.drop([limit for both in limits.values() for limit in both]):
        texts, title = [cell(value) for value in rows[name]], in_words(name, method)
        if name in limits:
            ends = zip(texts, *(map(cell, rows[limit]) for limit in limits[name]), strict=True)
            texts = [f"{it} ({low} to {high})" if low else it for it, low, high in ends]
            title += " (95% interval)"
        elif re.match("[pq]_value", name):
            is_tiny = rows[name].astype(float) < _LEAST_P
            texts = np.where(is_tiny, f"< {_LEAST_P}", texts).tolist()
        elif _NAMING.fullmatch(name):
            texts = [text and in_words(text, method) for text in texts]
        elif _CODED.fullmatch(name):
            texts = [text.replace("_", " ") for text in texts]
        elif name == "unit":
            texts, title = [_UNITS.get(text, text) for text in texts], "Tested over"
        columns[name] = pd.Series(texts, dtype=object, name=title)
    return pd.concat(columns.values(), axis=1) if columns else pd.DataFrame()


def cell(value: Any) -> str:
    if value is None or pd.isna(value):
        return ""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, float):
        return in_figures(value) if abs(value) < 1000 else f"{value:.0f}"
    return str(value)
