"""Volume atlases: a ``_dseg.nii.gz`` with a ``_dseg.tsv`` beside it."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from bidsapp.anatomy.atlas import Names, Places, is_named
from bidsapp.anatomy.labels import is_parcel, split_hemisphere
from bidsapp.anatomy.parameters import AnatomyParameters
from bidsapp.anatomy.spaces import to_mni152, transformed
from bidsapp.core.arrays import Floats, Indices
from bidsapp.core.entities import entities_of
from bidsapp.core.errors import BadDataError, UsageError
from bidsapp.core.notes import Notes, some
from bidsapp.inputs.tables import read_text_table

_FILE_NAME = "atlas-<label>_space-<space>_dseg.nii.gz"
_MOST_CROSSED_SHARE = 0.2  # Midline parcels may cross; in a mirrored atlas all do.
_WIDENING_MM = 2.0  # A voxel or two.
_VOXELS_AT_ONCE = 500_000


@dataclass(frozen=True, eq=False)
class VolumeAtlas:
    """A subject's own segmentation is one too, with its affine to the subject's space."""

    label: str
    values: Indices
    voxel_to_mni152: Floats
    names: dict[int, str]
    remarks: tuple[str, ...] = ()

    def parcel_at(self, position_mm: Floats, radius_mm: float) -> str | None:
        return self.within(position_mm[None], radius_mm)[0]

    def parcels(self, places: Places, parameters: AnatomyParameters) -> Names:
        """Around a subdural contact the sphere widens until it reaches the cortex."""
        radius_mm = parameters.radius_mm
        found = self.within(places.positions_mm, radius_mm, places.sides)
        while radius_mm < parameters.subdural_distance_mm:
            radius_mm = min(radius_mm + _WIDENING_MM, parameters.subdural_distance_mm)
            above = places.subdural & ~is_named(found)
            found[above] = self.within(places.positions_mm[above], radius_mm, places.sides[above])
        return found

    def within(self, positions_mm: Floats, radius_mm: float, sides: Names | None = None) -> Names:
        """The most frequent name within the radius; of equals, the one that comes nearest."""
        found = np.full(len(positions_mm), None)
        if not len(found):
            return found
        linear, inverse = (
            self.voxel_to_mni152[:3, :3],
            np.linalg.inv(self.voxel_to_mni152).astype(float),
        )
        reach = np.ceil(radius_mm * np.linalg.norm(inverse[:3, :3], axis=1)).astype(int) + 1
        offsets = np.indices(2 * reach + 1).reshape(3, -1).T - reach
        half_voxel_mm = np.linalg.norm(linear, axis=0).sum() / 2
        offsets = offsets[np.linalg.norm(offsets @ linear.T, axis=1) <= radius_mm + half_voxel_mm]
        offsets_mm = offsets @ linear.T
        names = np.array([None, *dict.fromkeys(self.names.values())])
        code_of = {name: code for code, name in enumerate(names)}
        codes = np.zeros(max(self.names, default=0) + 2, int)
        codes[list(self.names)] = [code_of[name] for name in self.names.values()]
        hemispheres = np.array([name and split_hemisphere(name)[0] for name in names])
        step = max(_VOXELS_AT_ONCE // len(offsets), 1)
        for part in (slice(start, start + step) for start in range(0, len(found), step)):
            centres = transformed(inverse, positions_mm[part])
            middles = np.rint(centres).astype(int)
            shifts_mm = (middles - centres) @ linear.T
            squares = np.square(shifts_mm).sum(axis=1)[:, None] + 2 * shifts_mm @ offsets_mm.T
            squares += np.square(offsets_mm).sum(axis=1)
            rows, columns = np.nonzero((squares <= radius_mm**2 + 1e-6) | ~offsets.any(axis=1))
            voxels = middles.T[:, rows] + offsets.T[:, columns]
            inside = ((voxels >= 0) & (voxels < np.array(self.values.shape)[:, None])).all(axis=0)
            rows, columns = rows[inside], columns[inside]
            values = self.values[*voxels[:, inside]].astype(int).clip(-1, len(codes) - 1)
            cells, shape = rows * len(names) + codes[values], (len(centres), len(names))
            counts = np.bincount(cells, minlength=shape[0] * shape[1]).reshape(shape)
            nearest_mm = np.full(counts.shape, 100.0)
            np.minimum.at(nearest_mm.ravel(), cells, np.sqrt(squares[rows, columns].clip(min=0)))
            if sides is not None:
                for side, other in ("LR", "RL"):
                    counts[np.ix_(sides[part] == side, hemispheres == other)] = 0
            counts[:, 0] = 0
            found[part] = names[np.where(counts > 0, counts - nearest_mm / 200, 0).argmax(axis=1)]
        return found


def read_volume(path: Path) -> tuple[Indices, Floats]:
    """The whole-number labels of a 3D image, and its affine."""
    import nibabel

    try:
        image: Any = nibabel.load(path)
        values = np.asanyarray(image.dataobj).reshape(image.shape[:3])
    except Exception as error:  # nibabel and gzip each have their own.
        raise BadDataError(f"{path.name} must be a 3D volume ({error!r}).") from error
    if values.dtype.kind == "f":
        values = np.rint(np.nan_to_num(values)).astype(np.int32)
    return values, image.affine


def atlas_files(path: Path) -> tuple[Path, Path]:
    """The volume and its table, whose name may leave out entities, as TemplateFlow's do."""
    beside, own = path.with_name(path.name.partition(".nii")[0] + ".tsv"), entities_of(path.name)
    general = [
        table
        for table in path.parent.glob("*atlas-*_dseg.tsv")
        if entities_of(table.name).items() <= own.items()
    ]
    closest = max(general, key=lambda table: len(table.name), default=beside)
    return path, beside if beside.exists() else closest


def load_atlas(path: Path) -> VolumeAtlas:
    for file in atlas_files(path):
        if not file.is_file():
            raise UsageError(f"--atlas takes {_FILE_NAME}, with a _dseg.tsv: {file} is no file.")
    return _load(path, tuple(file.stat().st_mtime_ns for file in atlas_files(path)))


def atlas_label(entities: Mapping[str, str]) -> str:
    """TemplateFlow tells an atlas's variants apart by further entities."""
    variants = ("seg", "scale", "desc") if "tpl" in entities else ()
    return entities["atlas"] + "".join(entities.get(key, "") for key in variants)


@cache
def _load(path: Path, _changed_ns: tuple[int, ...]) -> VolumeAtlas:
    entities = entities_of(path.name)
    space = entities.get("space", entities.get("tpl"))
    if "atlas" not in entities or space is None:
        raise UsageError(f"Name the atlas {_FILE_NAME}, not {path.name}.")
    if (to_template := to_mni152(space)) is None:
        raise UsageError(f"{path.name} is in {space}; an atlas must be in MNI152 or MNI305.")
    table = read_text_table(atlas_files(path)[1], "index", Notes())
    if "name" not in table.columns:
        raise BadDataError(f"{table.name} needs the columns index and name.")
    names = {int(row.number("index") or 0): row.text("name") or "" for row in table.rows}
    (values, affine), remarks = read_volume(path), []
    if is_parcel(names.get(0, "")) and values.max() == max(names) + 1:
        names = {index + 1: name for index, name in names.items()}
        remarks.append(f"{table.name} counts from 0 and its volume from 1: 1 was added to index.")
    parcels = {index: name for index, name in names.items() if index > 0 and is_parcel(name)}
    atlas = VolumeAtlas(atlas_label(entities), values, to_template @ affine, parcels, (*remarks,))
    if len(crossed := on_wrong_side(atlas)) > _MOST_CROSSED_SHARE * len(parcels):
        raise BadDataError(
            f"In {path.name}, these lie in the other hemisphere than their names say: "
            f"{some(crossed, most=4)}. Check the index column of {table.name}."
        )
    return atlas


def on_wrong_side(atlas: VolumeAtlas) -> list[str]:
    """The parcels whose voxels lie opposite the hemisphere that their names state."""
    voxels = np.argwhere(atlas.values > 0)
    values = atlas.values[*voxels.T].astype(int)
    x_mm = transformed(atlas.voxel_to_mni152, voxels.astype(float))[:, 0]
    sums_mm = np.bincount(values, x_mm, max(atlas.names, default=0) + 1)
    signs = {"L": -1, "R": 1, None: 0}
    return [n for key, n in atlas.names.items() if signs[split_hemisphere(n)[0]] * sums_mm[key] < 0]
