"""An electrodes table's coordinates in millimetres, their unit judged by the implant's size."""

import math
import re
from collections.abc import Mapping, Sequence
from itertools import pairwise
from statistics import median

from bidsapp.core.errors import BadDataError
from bidsapp.core.implant import Position
from bidsapp.core.names import lead_and_number, natural_key
from bidsapp.core.notes import Notes
from bidsapp.inputs.tables import Row

_MILLIMETRES = {"mm": 1.0, "m": 1000.0, "cm": 10.0, "um": 0.001}
_WORDS = {"millimeter": "mm", "meter": "m", "centimeter": "cm", "micrometer": "um", "µm": "um"}
_SPACING_MM = (1.2, 20.0)
# A microelectrode array is tiny, but it does not lie at the origin of its space.
_LEAST_REACH_MM = 15.0
_MOST_REACH_MM = 2000.0
_WIDEST_MM = 250.0
_FARTHEST_MM = 1e4


def read_positions_mm(
    rows: Mapping[str, Row], axes: Sequence[str], unit: str | None, file_name: str, notes: Notes
) -> dict[str, Position]:
    """`unit` is the declared one. Without a unit that fits a head there are no positions."""
    positions = {}
    for name, row in rows.items():
        x, y, z = (row.number(axis) for axis in axes)
        # The exact origin is a placeholder for an unknown position, as is -999.
        if x is not None and y is not None and z is not None and (x or y or z) and x != -999:
            positions[name] = (x, y, z)
    scale = _scale(positions, unit, file_name, notes) if positions else None
    if scale is None:
        return {}
    if any(abs(value) * scale > _FARTHEST_MM for at in positions.values() for value in at):
        raise BadDataError(f"{file_name} has coordinates over 10 m: check their unit.")
    return {name: (x * scale, y * scale, z * scale) for name, (x, y, z) in positions.items()}


def _scale(
    positions: Mapping[str, Position], declared: str | None, file_name: str, notes: Notes
) -> float | None:
    word = re.sub("tre$", "ter", (declared or "mm").lower().removesuffix("s"))
    unit = _WORDS.get(word, word)
    if unit not in _MILLIMETRES:
        notes.skipped(f"The coordinates of {file_name} are in {declared}, and give no distances.")
        return None
    width, reach, spacing = _sizes(positions)

    def fits(scale: float, strictly: bool) -> bool:
        spaced = spacing is not None and _SPACING_MM[0] <= spacing * scale <= _SPACING_MM[1]
        placed = reach * scale >= _LEAST_REACH_MM and not (strictly and spacing)
        return (
            (spaced or placed) and width * scale <= _WIDEST_MM and reach * scale <= _MOST_REACH_MM
        )

    if fits(_MILLIMETRES[unit], strictly=False):
        if declared is None:
            notes.inferred(f"{file_name} has no declared unit; its coordinates were read as mm.")
        return _MILLIMETRES[unit]
    fitting = [name for name, scale in _MILLIMETRES.items() if fits(scale, strictly=True)]
    size = (
        f"In {unit}, the implant of {file_name} would be {width * _MILLIMETRES[unit]:.3g} mm wide"
    )
    if len(fitting) == 1:
        notes.warning(f"{size}, so its coordinates were read as {fitting[0]}.")
        return _MILLIMETRES[fitting[0]]
    notes.warning(f"{size}, and no one other unit fits a head. Its coordinates are not used.")
    return None


def _sizes(positions: Mapping[str, Position]) -> tuple[float, float, float | None]:
    """The implant's width, its distance from the origin, and that between neighbours.

    All are medians, so that one mistyped number changes none.
    """
    points = list(positions.values())
    centre = [median(axis) for axis in zip(*points, strict=True)]
    places = [(*lead_and_number(n), positions[n]) for n in sorted(positions, key=natural_key)]
    steps = [
        step
        for (lead, number, at), (next_lead, next_number, next_at) in pairwise(places)
        if number is not None and (lead, number + 1) == (next_lead, next_number)
        if (step := math.dist(at, next_at))
    ]
    return (
        2 * median(math.dist(point, centre) for point in points),
        median(math.hypot(*point) for point in points),
        median(steps) if steps else None,
    )
