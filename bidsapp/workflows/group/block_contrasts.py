"""The contrast of a method that gives one number for each block."""

from collections.abc import Iterator, Mapping
from functools import lru_cache, partial
from itertools import product

import numpy as np
import pandas as pd

from bidsapp.core.errors import NotApplicableError
from bidsapp.core.notes import some
from bidsapp.core.tables import Table
from bidsapp.derivatives.reading import StoredRecording
from bidsapp.group.conditions import has_value
from bidsapp.group.contrasts import Contrast, comparable_settings, title_of
from bidsapp.methods.interface.method import AnyMethod, Trace
from bidsapp.methods.registry import method_named
from bidsapp.workflows.group.atlas_tables import Request
from bidsapp.workflows.group.effect_tables import MemberTables
from bidsapp.workflows.group.loading import CohortLoader

_Block = tuple[StoredRecording, int, frozenset[str]]
"""Its recording, its number, and the channels that may be used."""


def block_contrasts(
    method: AnyMethod, tables: MemberTables, loader: CohortLoader, request: Request
) -> Iterator[tuple[str, Table]]:
    """Every block of one condition is compared with each of the other at its site and settings."""
    measure, parameters, blocks = method.pooling.of_blocks, request.parameters, loader.blocks
    if not (present := {montage for _, rows in tables for montage in rows.montage.unique()}):
        return
    montage, (column, *values) = method.main_montage(present), parameters.contrast
    in_a, in_b = (has_value(blocks, column, value) for value in values)
    settings = comparable_settings(blocks, in_a, in_b, parameters)
    identities = loader.places.groupby(["implant", "name"]).identity.first()
    sides: dict[tuple[str, int, int], tuple[list[_Block], list[_Block]]] = {}
    for member, rows in tables:
        rows = rows[(rows.montage == montage) & rows.excluded.isna()]
        for (row, number, site), own in rows.groupby(["stimulation", "block", "stim_site"]):
            if in_a[row] or in_b[row]:
                key = member.stored.subject, identities[member.implant, site], settings[row]
                block = member.stored, number, frozenset(own.channel)
                sides.setdefault(key, ([], []))[int(in_b[row])].append(block)
    pairs: dict[str, list[tuple[int, _Block, _Block]]] = {}
    for (subject, site, _), both in sides.items():
        pairs.setdefault(subject, []).extend((site, *pair) for pair in product(*both))
    if not all(all(both) for both in sides.values()):
        request.notes.skipped(
            f"The contrast of {method.name} leaves out blocks whose site and settings are in only "
            "one of the two conditions."
        )
    found = list(request.mapper(partial(_compared, method.name, montage), pairs.values()))
    if reasons := {reason for _, own in found for reason in own}:
        request.notes.warning(f"Some blocks' {method.name} is not compared: {some(reasons)}.")
    matched = pd.DataFrame(
        [
            (loader.subjects.index(subject), *row)
            for subject, (rows_of_subject, _) in zip(pairs, found, strict=True)
            for row in rows_of_subject
        ],
        columns=["subject", "site", "value_a", "value_b"],
    )
    if matched.empty or measure is None:
        request.notes.warning(f"No contrast ({method.name}): no pair of blocks could be compared.")
        return
    matched = matched.groupby(["subject", "site"], as_index=False).mean()
    matched = matched.eval("difference = value_b - value_a")
    matched = matched.assign(measure=measure.name, log_ratio=0.0)
    contrast = Contrast(matched, title_of(parameters), has_limits=True, means=(measure.name,))
    yield f"desc-{method.name}_contrast.tsv", contrast.overall()
    yield f"desc-{method.name}_patientcontrast.tsv", contrast.by_subject(loader.subjects)


def _compared(
    name: str, montage: str, pairs: list[tuple[int, _Block, _Block]]
) -> tuple[list[tuple[int, float, float]], set[str]]:
    """One subject's sites with both values, and why others have none."""
    measure, rows, reasons = method_named(name).pooling.of_blocks, [], set()
    read = lru_cache(2)(lambda stored: stored.block_traces(name, montage))
    assert measure is not None
    for site, *blocks in pairs:
        first, second = [_on(read(stored)[number], channels) for stored, number, channels in blocks]
        try:
            rows.append((site, *measure.compare(first, second, blocks[0][0].parameters[name])))
        except NotApplicableError as error:
            reasons.add(str(error))
    return rows, reasons


def _on(traces: Mapping[str, Trace], channels: frozenset[str]) -> dict[str, Trace]:
    kept = {kind: np.isin(trace.channel_names, list(channels)) for kind, trace in traces.items()}
    return {
        kind: Trace(tuple(np.array(t.channel_names)[kept[kind]]), t.values[kept[kind]], t.x, t.y)
        for kind, t in traces.items()
    }
