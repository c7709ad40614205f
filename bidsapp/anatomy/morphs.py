"""FreeSurfer's ``.m3z`` warps: where each node of a lattice in the atlas lies in the subject."""

import gzip
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bidsapp.anatomy.spaces import transformed
from bidsapp.core.arrays import Floats
from bidsapp.core.errors import BadDataError

_HEADER = np.dtype([("version", ">f4"), ("shape", ">i4", 3), ("spacing", ">i4"), ("", ">f4")])
_NODE = np.dtype([("", ">f4", 3), ("at", ">f4", 3), ("", ">i4", 3)])
_GEOMETRY = np.dtype(
    [
        ("valid", ">i4"),
        ("shape", ">i4", 3),
        ("voxel_mm", ">f4", 3),
        ("axes", ">f4", (3, 3)),
        ("centre_mm", ">f4", 3),
        ("name", "S512"),
    ]
)
_GEOMETRIES_TAG, _IN_MILLIMETRES = 10, np.array([11, 1], ">i4").tobytes()


@dataclass(frozen=True, eq=False)
class Morph:
    """`native_mm` is ``(x, y, z, 3)``, in the subject's scanner RAS. `atlas` is a file's name."""

    native_mm: Floats
    node_to_atlas: Floats
    atlas: str

    def to_native(self, in_atlas_mm: Floats) -> Floats:
        from scipy.ndimage import map_coordinates

        nodes = transformed(np.linalg.inv(self.node_to_atlas), in_atlas_mm).T
        axes = np.moveaxis(self.native_mm, -1, 0)
        return np.array([map_coordinates(a, nodes, order=1, cval=np.nan) for a in axes]).T


def read_morph(path: Path) -> Morph:
    try:
        content = gzip.decompress(path.read_bytes())
        header = np.frombuffer(content, _HEADER, 1)[0]
        nodes = np.frombuffer(content, _NODE, header["shape"].prod(), _HEADER.itemsize)
        tags = content[_HEADER.itemsize + nodes.nbytes :]
        image, atlas = np.frombuffer(tags, _GEOMETRY, 2, 4)
    except (OSError, EOFError, ValueError) as error:
        raise BadDataError(f"{path.name} is no FreeSurfer warp ({error!r}).") from error
    if int.from_bytes(tags[:4]) != _GEOMETRIES_TAG or not (image["valid"] and atlas["valid"]):
        raise BadDataError(f"{path.name} does not say which volumes it lies between.")
    in_mm = tags.startswith(_IN_MILLIMETRES, 4 + 2 * _GEOMETRY.itemsize)
    native_mm = transformed(np.eye(4) if in_mm else _voxel_to_ras(image), nodes["at"].astype(float))
    # Zeros mark a node that lies outside the subject's image.
    native_mm[~nodes["at"].any(axis=1)] = np.nan
    return Morph(
        native_mm.reshape(*header["shape"], 3),
        _voxel_to_ras(atlas) @ np.diag([*[header["spacing"]] * 3, 1]),
        atlas["name"].partition(b"\0")[0].decode(errors="replace"),
    )


def _voxel_to_ras(geometry: np.void) -> Floats:
    affine = np.eye(4)
    affine[:3, :3] = geometry["axes"].T * geometry["voxel_mm"]
    affine[:3, 3] = geometry["centre_mm"] - affine[:3, :3] @ geometry["shape"] / 2
    return affine
