"""Surface atlases: FreeSurfer annotations, or GIFTI labels, on fsaverage or fsLR."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numpy as np

from bidsapp.anatomy.atlas import Names, Places
from bidsapp.anatomy.labels import freesurfer_name, is_parcel, is_subcortical, split_hemisphere
from bidsapp.anatomy.packaged import (
    FSAVERAGE5_VERTICES,
    FSLR_VERTICES,
    freesurfer_volume,
    fsaverage5_surface,
    fslr_pial,
)
from bidsapp.anatomy.parameters import AnatomyParameters
from bidsapp.anatomy.volumes import atlas_label
from bidsapp.core.arrays import Floats, Indices
from bidsapp.core.entities import entities_of
from bidsapp.core.errors import BadDataError, UsageError
from bidsapp.core.notes import some

SURFACE_ENDINGS = (".annot", ".label.gii")
_FSAVERAGE_VERTICES = (FSAVERAGE5_VERTICES, 40_962, 163_842)
_HEMISPHERE = re.compile(r"^[lr](?=h\.)|(?<=hemi-)[LR]|(?<=\.)[LR](?=\.)")


@dataclass(frozen=True, eq=False)
class SurfaceAtlas:
    """Pial vertices in MNI152 and their parcels, by hemisphere.

    `deep_parcels` renames the subcortical structures that the atlas is to have. A depth contact
    in any other gets no parcel, however near the cortex is.
    """

    label: str
    vertices_mm: Mapping[str, Floats]
    names: Mapping[str, Names]
    deep_parcels: Mapping[str, str]
    remarks: tuple[str, ...] = ()

    @cached_property
    def _trees(self) -> dict[str, Any]:
        return vertex_trees(self.vertices_mm)

    def parcels(self, places: Places, parameters: AnatomyParameters) -> Names:
        sides, vertices, distances_mm = nearest_vertices(self._trees, places)
        found = np.array([self.names[s][v] for s, v in zip(sides, vertices, strict=True)], object)
        found[distances_mm > reach_mm(places, parameters)] = None
        depth = np.flatnonzero(~places.subdural)
        structures = freesurfer_volume("DesikanKilliany").within(
            places.positions_mm[depth], parameters.radius_mm
        )
        for index, structure in zip(depth, structures, strict=True):
            if structure is not None and is_subcortical(structure):
                found[index] = self.deep_parcels.get(structure)
        return found


def reach_mm(places: Places, parameters: AnatomyParameters) -> Floats:
    return np.where(
        places.subdural, parameters.subdural_distance_mm, parameters.surface_distance_mm
    )


def vertex_trees(vertices_mm: Mapping[str, Floats]) -> dict[str, Any]:
    from scipy.spatial import KDTree

    return {side: KDTree(points, balanced_tree=False) for side, points in vertices_mm.items()}


def nearest_vertices(trees: Mapping[str, Any], places: Places) -> tuple[Names, Indices, Floats]:
    """The hemisphere, the index and the distance of each place's nearest vertex."""
    found = [tree.query(places.positions_mm) for tree in trees.values()]
    distances_mm, indices = (np.array(part) for part in zip(*found, strict=True))
    for row, side in enumerate(trees):
        distances_mm[row, places.sides == ("R" if side == "L" else "L")] = np.inf
    best = distances_mm.argmin(axis=0), np.arange(len(places.sides))
    return np.array(list(trees), object)[best[0]], indices[best], distances_mm[best]


def surface_files(path: Path) -> dict[str, Path]:
    """Both hemispheres' files, from either's."""
    side = _HEMISPHERE.search(path.name)
    if side is None:
        raise UsageError(f"{path.name} must name its hemisphere: lh., rh., hemi-L or hemi-R.")
    return {
        letter.upper(): path.with_name(_HEMISPHERE.sub(letter, path.name, count=1))
        for letter in ("lr" if side[0].islower() else "LR")
    }


def load_surface_atlas(path: Path) -> SurfaceAtlas:
    files = surface_files(path).values()
    for file in files:
        if not file.is_file():
            raise UsageError(f"A surface atlas needs both hemispheres: {file} is no file.")
    return _load(path, tuple(file.stat().st_mtime_ns for file in files))


@cache
def _load(path: Path, _changed_ns: tuple[int, ...]) -> SurfaceAtlas:
    vertices_mm, names = {}, {}
    for side, file in surface_files(path).items():
        labels = _read_labels(file, side)
        if crossed := {n for n in set(labels) if n and split_hemisphere(n)[0] not in (side, None)}:
            raise BadDataError(f"{file.name} names the other hemisphere: {some(crossed, most=4)}.")
        if len(labels) == FSLR_VERTICES:
            vertices_mm[side], names[side] = fslr_pial(side).vertices_mm, labels
        elif len(labels) in _FSAVERAGE_VERTICES:
            # The finer meshes of fsaverage begin with the vertices of fsaverage5.
            vertices_mm[side] = fsaverage5_surface("pial", side).vertices_mm
            names[side] = labels[:FSAVERAGE5_VERTICES]
        else:
            raise BadDataError(
                f"{file.name} has {len(labels)} vertices, so it is on neither fsaverage nor "
                "fsLR 32k."
            )
    entities = entities_of(path.name.partition(".")[0])
    bare = re.sub(r"^[lr]h\.|\.[LR](?=\.)|hemi-[LR]|\.annot$|\.label\.gii$", "", path.name)
    label = atlas_label(entities) if "atlas" in entities else re.sub(r"[^A-Za-z0-9+]", "", bare)
    return SurfaceAtlas(label or "surface", vertices_mm, names, {})


def _read_labels(path: Path, side: str) -> Names:
    import nibabel

    try:
        if path.suffix == ".annot":
            values, _, stored = nibabel.freesurfer.read_annot(path)
            table = dict(enumerate(name.decode() for name in stored))
        else:
            image: Any = nibabel.load(path)
            values, table = image.darrays[0].data.ravel(), image.labeltable.get_labels_as_dict()
    except Exception as error:  # nibabel raises many kinds.
        raise BadDataError(f"{path.name} holds no surface labels ({error!r}).") from error
    names = {
        key: name.removesuffix("_ROI") if split_hemisphere(name)[0] else freesurfer_name(name, side)
        for key, name in table.items()
        if name and is_parcel(name)
    }
    if not names:
        raise BadDataError(f"{path.name} names no parcel in its label table.")
    return np.array([names.get(value) for value in values.tolist()], dtype=object)
