"""Volume atlases: a ``_dseg.nii.gz`` with a ``_dseg.tsv`` beside it."""

import csv
import re
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bidsapp.anatomy.labels import is_parcel
from bidsapp.anatomy.spaces import to_mni152
from bidsapp.core.errors import BadDataError, UsageError

_FILE_NAME = "atlas-<label>_space-<space>_dseg.nii.gz"


@dataclass(frozen=True, eq=False)
class VolumeAtlas:
    label: str
    values: NDArray[np.integer]
    voxel_to_mni152: NDArray[np.float64]
    names: dict[int, str]

    def parcel_at(self, position_mm: NDArray[np.float64], radius_mm: float) -> str | None:
        """The most frequent parcel within the radius; of equals, the one that comes nearest."""
        linear = self.voxel_to_mni152[:3, :3]
        centre = np.linalg.solve(linear, position_mm - self.voxel_to_mni152[:3, 3])
        reach = np.ceil(radius_mm * np.linalg.norm(np.linalg.inv(linear), axis=1)).astype(int) + 1
        offsets = np.indices(2 * reach + 1).reshape(3, -1).T - reach
        voxels = np.rint(centre).astype(int) + offsets
        distances_mm = np.linalg.norm((voxels - centre) @ linear.T, axis=1)
        near = (distances_mm <= radius_mm + 1e-6) | ~offsets.any(axis=1)
        near &= ((voxels >= 0) & (voxels < self.values.shape)).all(axis=1)
        by_distance = voxels[near][np.argsort(distances_mm[near], kind="stable")]
        found = [self.names[v] for v in self.values[*by_distance.T].tolist() if v in self.names]
        return max(dict.fromkeys(found), key=found.count, default=None)


def atlas_files(path: Path) -> tuple[Path, Path]:
    return path, path.with_name(path.name.partition(".nii")[0] + ".tsv")


def load_atlas(path: Path) -> VolumeAtlas:
    for file in atlas_files(path):
        if not file.is_file():
            raise UsageError(f"--atlas takes {_FILE_NAME}, with a _dseg.tsv: {file} is no file.")
    return _load(path, tuple(file.stat().st_mtime_ns for file in atlas_files(path)))


@cache
def _load(path: Path, _changed_ns: tuple[int, ...]) -> VolumeAtlas:
    import nibabel

    entities = dict(re.findall(r"(?:^|_)([a-z]+)-([A-Za-z0-9]+)(?=_)", path.name))
    space = entities.get("space", entities.get("tpl"))
    if "atlas" not in entities or space is None:
        raise UsageError(f"Name the atlas {_FILE_NAME}, not {path.name}.")
    if (affine := to_mni152(space)) is None:
        raise UsageError(f"{path.name} is in {space}; an atlas must be in MNI152 or MNI305.")
    try:
        with atlas_files(path)[1].open(encoding="utf-8-sig", newline="") as table:
            names = {
                int(r["index"]): r["name"].strip() for r in csv.DictReader(table, delimiter="\t")
            }
        image: Any = nibabel.load(path)
        values = np.rint(np.asanyarray(image.dataobj)).astype(np.int32).reshape(image.shape[:3])
    except Exception as error:  # nibabel, gzip and csv each have their own.
        raise BadDataError(
            f"{path.name} must be a 3D volume, with index and name in its table ({error!r})."
        ) from error
    parcels = {index: name for index, name in names.items() if index and is_parcel(name)}
    return VolumeAtlas(entities["atlas"], values, affine @ image.affine, parcels)
