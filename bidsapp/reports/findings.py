"""What a participant's first screen says was found."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from bidsapp.derivatives.reading import StoredRecording
from bidsapp.methods.interface.method import AnyMethod
from bidsapp.methods.statistics.checks import CHECKS, is_poor, pooled_checks
from bidsapp.reports.layers import Layer, on_main_montage
from bidsapp.reports.words import in_words, method_title, title_and_units

_N_STRONGEST = 4


@dataclass(frozen=True, eq=False)
class Finding:
    """One method's, on its main montage and over all recordings.

    `typical` has its main measures with their medians, and `strongest` the largest responses of
    different sites.
    """

    method: str
    title: str
    montage: str
    n_tested: int
    n_detected: int
    n_significant: int | None
    n_sites: int
    n_answered: int
    typical: list[tuple[str, str]]
    strongest: pd.DataFrame


def findings(layers: Sequence[Layer]) -> list[Finding]:
    applied = dict.fromkeys(layer.method for layer in layers)
    return [
        _finding(method, on_main_montage([layer for layer in layers if layer.method is method]))
        for method in applied
    ]


def _finding(method: AnyMethod, layers: Sequence[Layer]) -> Finding:
    rows = pd.concat(layer.responses.assign(recording=layer.stored.stem) for layer in layers)
    tested, found = rows[rows.detected.notna()], rows[rows.detected.fillna(False)]
    typical = []
    for name in (name for name in method.pooling.headline if name in found):
        values = found[name].abs() if name in method.pooling.as_sizes else found[name]
        if values.count():
            title, units = title_and_units(name, method)
            typical.append((title, f"{float(f'{values.median():.3g}'):g} {units}".strip()))
    size = found.get(method.size_column, -found.p_value)
    strongest = found.assign(size=size).sort_values("size", ascending=False, kind="stable")
    return Finding(
        method.name,
        method_title(method),
        layers[0].montage,
        len(tested),
        len(found),
        int(rows.significant.sum()) if rows.significant.count() else None,
        tested.stim_site.nunique(),
        found.stim_site.nunique(),
        typical,
        strongest.drop_duplicates("stim_site")[:_N_STRONGEST],
    )


def montage_counts(layers: Sequence[Layer]) -> pd.DataFrame:
    rows = [
        {
            "method": method_title(layer.method),
            "montage": layer.montage,
            "measured": layer.responses.excluded.isna().sum(),
            "excluded": layer.responses.excluded.notna().sum(),
            **layer.responses[["detected", "significant"]].sum(min_count=1).astype(float),
        }
        for layer in layers
    ]
    frame = pd.DataFrame(
        rows, columns=["method", "montage", "measured", "excluded", "detected", "significant"]
    )
    return frame.groupby(["method", "montage"], sort=False, as_index=False).sum(min_count=1)


def trust(recordings: Sequence[StoredRecording]) -> list[tuple[str, str, bool]]:
    """Each check in words, its value, and whether that is poor."""
    tables = [table for stored in recordings for table in stored.checks()]
    found, rows = pooled_checks(tables), []
    for name in CHECKS if tables else ():
        share, n = found[name], found[f"n_{name}"]
        value = f"{share:.0%} of {n}" if n else "not measured"
        rows.append((in_words(name), value, is_poor(name, share, n)))
    return rows
