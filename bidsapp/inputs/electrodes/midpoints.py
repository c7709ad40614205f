"""Rows of an electrodes table that place a pair of contacts, not one."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from bidsapp.core.notes import Notes, some
from bidsapp.inputs.channels.spellings import bare_name
from bidsapp.inputs.tables import Row

Pair = tuple[str, str]
_STRAIGHTNESS = 1e-4  # So small that it only chooses among the solutions that fit.


def pairs_among(names: Collection[str], contacts: Collection[str]) -> dict[str, Pair]:
    """The names that join two contacts with a hyphen."""
    splits = (
        (name, (bare_name(name[:at].strip()), bare_name(name[at + 1 :].strip())))
        for name in names
        for at, character in enumerate(name)
        if character == "-"
    )
    return {name: pair for name, pair in splits if all(contact in contacts for contact in pair)}


def contacts_from_midpoints(
    rows: Sequence[Row], pairs: Mapping[str, Pair], listed: Collection[str], notes: Notes
) -> list[Row]:
    """Rows for contacts that are not `listed`: on the straightest leads with those midpoints."""
    placed = [
        (pair, row)
        for row in rows
        if (pair := pairs.get(row.cells["name"])) and not any(c in listed for c in pair)
        if None not in (at := [row.number(axis) for axis in "xyz"]) and any(at) and at[0] != -999
    ]
    if unused := pairs.keys() - {row.cells["name"] for _, row in placed}:
        notes.skipped(
            f"Electrodes rows for pairs of contacts are not used: {some(unused, most=4)}."
        )
    if not placed:
        return []
    partners = defaultdict(list)
    for (first, second), _ in placed:
        partners[first].append(second)
        partners[second].append(first)
    unit = dict(zip(partners, np.eye(len(partners)), strict=True))
    means = [(unit[first] + unit[second]) / 2 for (first, second), _ in placed]
    bends = [
        _STRAIGHTNESS * (unit[around[0]] + unit[around[1]] - 2 * unit[contact])
        for contact, around in partners.items()
        if len(around) == 2
    ]
    wanted = [[row.number(axis) for axis in "xyz"] for _, row in placed] + [[0.0] * 3] * len(bends)
    positions = np.linalg.lstsq(np.array(means + bends), np.array(wanted))[0]
    if lone := [
        c
        for c, around in partners.items()
        if [len(partners[p]) for p in around] == [1] and len(around) == 1
    ]:
        notes.warning(f"One midpoint places these, so they may be half a step off: {some(lone)}.")
    notes.warning(
        "Electrodes rows for pairs of contacts were taken as their midpoints, from which the "
        f"contacts' positions follow. Their other cells are not used: {some(pairs, most=4)}."
    )
    return [
        Row("electrodes.tsv", 0, {"name": name, **dict(zip("xyz", map(str, at), strict=True))})
        for name, at in zip(partners, positions.round(9).tolist(), strict=True)
    ]
