"""Parcels on the template's cortex, and the lobes that they lie in."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from functools import cache

import numpy as np

from bidsapp.anatomy.atlas import Atlas, Names, Places
from bidsapp.anatomy.labels import is_subcortical, split_hemisphere
from bidsapp.anatomy.packaged import FSAVERAGE5_VERTICES, freesurfer_volume, fsaverage5_surface
from bidsapp.anatomy.parameters import AnatomyParameters
from bidsapp.anatomy.surfaces import SurfaceAtlas
from bidsapp.core.arrays import Floats

_PARTS_OF_LOBES = {
    "occipital": ("occipital", "cuneus", "lingual", "calcarine"),
    "temporal": ("temporal", "bankssts", "entorhinal", "fusiform", "hippocamp", "amygdala"),
    "parietal": ("parietal", "postcentral", "supramarginal"),
    "cingulate": ("cingulate",),
    "frontal": ("frontal", "precentral", "paracentral", "pars"),
    "insula": ("insula",),
}
LOBES = (*_PARTS_OF_LOBES, "subcortical", "unplaced")
"""In the order of Trebaul et al. 2018."""
_NEAR = AnatomyParameters(radius_mm=2, subdural_distance_mm=6)


def cortex_mm(surface: str = "pial") -> Floats:
    """The vertices of fsaverage5 in MNI152: the left hemisphere's, then the right's."""
    return np.concatenate([fsaverage5_surface(surface, side).vertices_mm for side in "LR"])


@cache
def vertex_parcels(atlas: Atlas) -> Names:
    is_surface = isinstance(atlas, SurfaceAtlas)
    positions_mm = cortex_mm() if is_surface else (cortex_mm() + cortex_mm("white")) / 2
    sides = np.repeat(np.array(["L", "R"], object), FSAVERAGE5_VERTICES)
    places = Places(positions_mm, np.ones(len(sides), bool), sides)
    return atlas.parcels(places, AnatomyParameters() if is_surface else _NEAR)


def parcel_lobes(
    parcels: Sequence[str], centres_mm: Floats, on_vertices: Names | None
) -> list[str]:
    """The Desikan-Killiany lobe under most of a parcel's vertices, or else at its centre."""
    template = freesurfer_volume("DesikanKilliany")
    votes: dict[str, Counter[str]] = defaultdict(Counter)
    if on_vertices is not None:
        for parcel, under in zip(on_vertices, vertex_parcels(template), strict=True):
            if under is not None:
                votes[parcel][_lobe(under)] += 1
    lobes = []
    for parcel, centre_mm in zip(parcels, centres_mm, strict=True):
        if is_subcortical(parcel):
            lobes.append(_lobe(parcel))
        elif parcel in votes:
            lobes.append(votes[parcel].most_common(1)[0][0])
        else:
            under = template.parcel_at(centre_mm, 10) if np.isfinite(centre_mm).all() else None
            lobes.append(_lobe(under) if under else "unplaced")
    return lobes


def hemisphere_of(parcel: str, centre_mm: Floats) -> str:
    """By its name, else by its position; empty by neither."""
    return split_hemisphere(parcel)[0] or (
        "L" if centre_mm[0] < 0 else "R" if centre_mm[0] > 0 else ""
    )


@cache
def _lobe(name: str) -> str:
    name = name.lower().replace("precuneus", "parietal")
    return next(
        (lobe for lobe, parts in _PARTS_OF_LOBES.items() if any(p in name for p in parts)),
        "subcortical",
    )
