"""The hippocampus, amygdala and thalamus of the template, each side seen from its side."""

from collections.abc import Sequence
from functools import cache
from itertools import product

import numpy as np

from bidsapp.anatomy.labels import is_subcortical
from bidsapp.anatomy.packaged import freesurfer_volume
from bidsapp.anatomy.spaces import transformed
from bidsapp.core.arrays import Floats, Indices
from bidsapp.reports.page import Json, Page

# Those that come later lie nearer to the viewer.
_NAMES = ("Thalamus", "Hippocampus", "Amygdala")
_STRUCTURES = list(product("LR", _NAMES))
_SIZE, _PIXELS_PER_MM, _CENTRE_MM = (400, 210), 3.8, (-19, -6)
_LEAST_THICKNESS_MM = 2.0


def structure_parcels(parcels: Sequence[str], hemispheres: Sequence[str]) -> list[int]:
    """The parcel that stands for each structure; -1 for none, and where several share it."""
    numbers = []
    for side, name in _STRUCTURES:
        found = [
            number
            for number, (parcel, hemisphere) in enumerate(zip(parcels, hemispheres, strict=True))
            if hemisphere == side and is_subcortical(parcel) and name.lower() in parcel.lower()
        ]
        numbers.append(found[0] if len(found) == 1 else -1)
    return numbers


def structure_views(page: Page) -> list[Json]:
    return [
        {
            "title": title,
            "size": _SIZE,
            "numbers": page.blob(numbers, "i1"),
            "light": page.blob(255 * light, "u1"),
            "labels": labels,
        }
        for side, title in (("L", "Left, deep"), ("R", "Right, deep"))
        for numbers, light, labels in [structure_raster(side)]
    ]


@cache
def structure_raster(side: str) -> tuple[Indices, Floats, list[tuple[str, float, float]]]:
    """Each pixel's structure, or -1; its light; and where the names go."""
    numbers, light, labels = np.full(_SIZE[::-1], -1), np.zeros(_SIZE[::-1]), []
    for name in _NAMES:
        thickness_mm = _thickness_mm(side, name)
        inside = thickness_mm > _LEAST_THICKNESS_MM
        numbers[inside] = _STRUCTURES.index((side, name))
        light[inside] = np.sqrt(thickness_mm[inside] / thickness_mm.max())
        y, x = np.argwhere(inside).mean(axis=0).tolist()
        # The amygdala is too small to hold its name.
        aside = 66 * (name == "Amygdala") * (1 if side == "R" else -1)
        labels.append((name.lower(), x + aside, y + 4))
    return numbers, light, labels


def _thickness_mm(side: str, name: str) -> Floats:
    """From left to right, for each pixel of the view."""
    from scipy.ndimage import gaussian_filter

    volume = freesurfer_volume("DesikanKilliany")
    value = next(key for key, own in volume.names.items() if own == f"{side.lower()}h_{name}")
    voxels = np.argwhere(volume.values == value).astype(float)
    front_mm, up_mm = (transformed(volume.voxel_to_mni152, voxels)[:, 1:] - _CENTRE_MM).T
    pixels = -_PIXELS_PER_MM * np.c_[up_mm, front_mm if side == "L" else -front_mm]
    edges = [np.arange(n + 1) - n / 2 for n in _SIZE[::-1]]
    voxel_mm3 = abs(np.linalg.det(volume.voxel_to_mni152))
    counts = np.histogram2d(pixels[:, 0], pixels[:, 1], edges)[0]
    return gaussian_filter(counts, _PIXELS_PER_MM) * _PIXELS_PER_MM**2 * voxel_mm3
