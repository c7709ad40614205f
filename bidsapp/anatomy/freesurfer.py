"""A subject's FreeSurfer reconstruction: its segmentations, and its way to the template."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from bidsapp.anatomy.atlas import Places
from bidsapp.anatomy.labels import is_subcortical
from bidsapp.anatomy.packaged import (
    freesurfer_volume,
    fsaverage5_arrays,
    fsaverage5_surface,
    packaged_volume,
)
from bidsapp.anatomy.parameters import AnatomyParameters
from bidsapp.anatomy.spaces import read_affine, transformed
from bidsapp.anatomy.surfaces import nearest_vertices, reach_mm, vertex_trees
from bidsapp.anatomy.tissue import TissueMap
from bidsapp.anatomy.volumes import VolumeAtlas, read_volume
from bidsapp.core.arrays import Floats
from bidsapp.core.errors import BadDataError
from bidsapp.core.implant import SURFACE_RAS
from bidsapp.core.notes import Notes

_SEGMENTATIONS = {"DesikanKilliany": "mri/aparc+aseg.mgz", "Destrieux": "mri/aparc.a2009s+aseg.mgz"}
_AFFINE = "mri/transforms/talairach.xfm"
_SURFACES = {
    side: (f"surf/{h}.pial", f"surf/{h}.sphere.reg")
    for side, h in zip("LR", ("lh", "rh"), strict=True)
}
_SAME_PLACE_MM = 1.0  # A voxel of the segmentation.
_MOST_ABOVE_CORTEX_MM = 5.0
_CLEARLY_FEWER = 0.15  # A share of the positions: more than the outer contacts of the leads.


def declared_ras(space: str | None, parameters: AnatomyParameters) -> str | None:
    """``scanner`` or ``surface``, by the setting or else by the space's name."""
    if parameters.fs_coordinates != "auto":
        return parameters.fs_coordinates
    if SURFACE_RAS.search(space or ""):
        return "surface"
    return "scanner" if (space or "").lower() == "scanras" else None


@dataclass(frozen=True)
class Reconstruction:
    """Every position that it takes is in the scanner RAS of its volumes."""

    folder: Path

    @classmethod
    def find(cls, subjects_dir: Path, subject: str, session: str | None) -> "Reconstruction | None":
        names = [*([f"sub-{subject}_ses-{session}"] if session else []), f"sub-{subject}", subject]
        folders = (subjects_dir / name for name in names)
        found = (f for f in folders if (f / _SEGMENTATIONS["DesikanKilliany"]).is_file())
        return next(map(cls, found), None)

    @classmethod
    def around(cls, transform: Path) -> "Reconstruction | None":
        """The one whose ``mri/transforms`` holds a file."""
        folder = transform.absolute().parent.parent.parent
        return cls(folder) if (folder / _SEGMENTATIONS["DesikanKilliany"]).is_file() else None

    def files(self) -> list[Path]:
        surfaces = (name for pair in _SURFACES.values() for name in pair)
        paths = (self.folder / name for name in (*_SEGMENTATIONS.values(), _AFFINE, *surfaces))
        return [path for path in paths if path.is_file()]

    @cached_property
    def atlases(self) -> dict[str, VolumeAtlas]:
        return {
            label: VolumeAtlas(
                label, *read_volume(self.folder / name), freesurfer_volume(label).names
            )
            for label, name in _SEGMENTATIONS.items()
            if (self.folder / name).is_file()
        }

    @cached_property
    def tissue(self) -> TissueMap:
        every_name = packaged_volume("desikan_killiany").names
        return TissueMap.of_segmentation(replace(self.atlases["DesikanKilliany"], names=every_name))

    @cached_property
    def surface_to_scanner(self) -> Floats:
        import nibabel

        image: Any = nibabel.load(self.folder / _SEGMENTATIONS["DesikanKilliany"])
        return image.header.get_vox2ras() @ np.linalg.inv(image.header.get_vox2ras_tkr())

    def in_scanner(
        self, places: Places, space: str | None, parameters: AnatomyParameters, notes: Notes
    ) -> Places:
        """Native places, from the RAS that is declared, or else the one that fits the brain."""
        moved = replace(
            places, positions_mm=transformed(self.surface_to_scanner, places.positions_mm)
        )
        if ras := declared_ras(space, parameters):
            notes.inferred(f"Native coordinates are taken as FreeSurfer's {ras} RAS.")
            return moved if ras == "surface" else places
        apart_mm = float(np.linalg.norm(moved.positions_mm - places.positions_mm, axis=1).max())
        if apart_mm < _SAME_PLACE_MM:
            return places
        as_scanner, as_surface = (self._misplaced_share(p, parameters) for p in (places, moved))
        evidence = (
            f"Read as scanner RAS, {as_scanner:.0%} of the native positions miss the tissue that "
            f"their contacts belong in; as surface RAS, {apart_mm:.0f} mm away, {as_surface:.0%}."
        )
        if abs(as_scanner - as_surface) < _CLEARLY_FEWER:
            notes.warning(
                f"{evidence} That does not decide. Scanner RAS is assumed, and parcels may be "
                "wrong: set [anatomy] fs_coordinates."
            )
            return places
        notes.inferred(f"{evidence} The better is taken.")
        return moved if as_surface < as_scanner else places

    def _misplaced_share(self, places: Places, parameters: AnatomyParameters) -> float:
        """A depth contact belongs in the brain, and a subdural one on its cortex."""
        tissues = self.tissue.tissues(places.positions_mm, parameters)
        is_sunk = np.isin(tissues, ("shallow_white", "deep_white"))
        is_off = ~self.tissue.near(places.positions_mm, _MOST_ABOVE_CORTEX_MM)
        return float(np.where(places.subdural, is_sunk | is_off, tissues == "outside").mean())

    def to_template(self, places: Places, parameters: AnatomyParameters, notes: Notes) -> Floats:
        """MNI152 positions: over the sphere near the cortex, else by the affine; NaN by neither."""
        positions_mm = np.full(places.positions_mm.shape, np.nan)
        if (self.folder / _AFFINE).is_file():
            positions_mm = transformed(read_affine(self.folder / _AFFINE), places.positions_mm)
        else:
            notes.skipped(
                f"The FreeSurfer subject lacks {_AFFINE}, so contacts far from the cortex get no "
                "position in the MNI template."
            )
        if not all((self.folder / n).is_file() for pair in _SURFACES.values() for n in pair):
            notes.skipped(
                "The FreeSurfer subject lacks its pial or sphere.reg surfaces, so contacts are "
                "not mapped to the template along the cortex."
            )
            return positions_mm
        pial_mm = {
            side: transformed(self.surface_to_scanner, self._vertices(names[0]))
            for side, names in _SURFACES.items()
        }
        sides, vertices, distances_mm = nearest_vertices(vertex_trees(pial_mm), places)
        parcels = self.atlases["DesikanKilliany"].within(places.positions_mm, parameters.radius_mm)
        deep = np.array([bool(name and is_subcortical(name)) for name in parcels])
        cortical = (distances_mm <= reach_mm(places, parameters)) & (places.subdural | ~deep)
        for side, names in _SURFACES.items():
            chosen = cortical & (sides == side)
            directions = self._vertices(names[1])[vertices[chosen]]
            sphere = fsaverage5_arrays("sphere", side)[0].astype(float)
            sphere /= np.linalg.norm(sphere, axis=1, keepdims=True)
            on_template = (directions @ sphere.T).argmax(axis=1)
            positions_mm[chosen] = fsaverage5_surface("pial", side).vertices_mm[on_template]
        return positions_mm

    def _vertices(self, name: str) -> Floats:
        from nibabel.freesurfer import read_geometry

        try:
            return read_geometry(self.folder / name)[0]
        except (ValueError, IndexError) as error:
            raise BadDataError(f"{self.folder / name} is no FreeSurfer surface.") from error
