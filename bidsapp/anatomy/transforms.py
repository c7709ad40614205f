"""Carry native positions to MNI152, by the files that registration programs write."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from bidsapp.anatomy.morphs import read_morph
from bidsapp.anatomy.spaces import MNI305_TO_MNI152, RAS_TO_LPS, read_affine, to_mni152, transformed
from bidsapp.core.arrays import Floats
from bidsapp.core.errors import BadDataError

_ANTS_PART = re.compile(r"(.*)(0GenericAffine\.mat|1(Inverse)?Warp\.nii(\.gz)?)")
_IN_MNI305 = re.compile(r"mni_?305[^/]*$|fsaverage\d?(/mri/[^/]+|[^/]*)$", re.IGNORECASE)
_IN_MNI152 = re.compile(
    r"((mni|icbm)[_-]?(152|icbm|avg152)[^/]*|(^|/)mni(\.[^/]*)?|mni152/mri/[^/]+)$", re.IGNORECASE
)
_ROUNDS, _EXACT_MM = 60, 0.5  # For inverting a warp, to under a voxel.
_Map = Callable[[Floats], Floats]


def transform_files(path: Path) -> list[Path]:
    """ANTs writes one registration as an affine and a warp. Either name stands for both."""
    if not (part := _ANTS_PART.fullmatch(path.name)):
        return [path]
    names = ("0GenericAffine.mat", "1Warp.nii.gz", "1Warp.nii")
    return [file for name in names if (file := path.with_name(part[1] + name)).is_file()][:2]


def to_template(path: Path, positions_mm: Floats) -> Floats:
    """From and to millimetres RAS. NaN where a warp cannot be inverted."""
    if path.suffix == ".lta":
        return transformed(_lta_affine(path), positions_mm)
    if path.suffix == ".m3z":
        return _through_morph(path, positions_mm)
    if path.suffix == ".mgz":
        raise BadDataError(f"Convert {path.name} to an ITK warp with mri_warp_convert --outitk.")
    if is_plain_matrix(path) or _is_xfm(path):
        return transformed(read_affine(path), positions_mm)
    # A file that resamples an image from A to B takes positions from B to A.
    named = dict(re.findall(r"(?:^|_)(from|to)-([^_.]+)", path.name))
    is_direct = to_mni152(named.get("from")) is not None
    is_direct ^= "mode-points" in path.name
    is_direct ^= "InverseComposite" in path.name
    spaces = [affine for space in named.values() if (affine := to_mni152(space)) is not None]
    if "to" in named and not spaces:
        raise BadDataError(f"By its name, {path.name} leads neither to nor from MNI152.")
    transform, in_lps_mm = _read_itk(path), transformed(RAS_TO_LPS, positions_mm)
    found_mm = transform(in_lps_mm) if is_direct else _inverted(transform, in_lps_mm)
    return transformed((spaces[0] if spaces else np.eye(4)) @ RAS_TO_LPS, found_mm)


def is_plain_matrix(path: Path) -> bool:
    """Whether it is the user's own 4 x 4 numbers, rather than a registration program's file."""
    if path.suffix in (".xfm", ".lta", ".m3z", ".mgz", ".h5", ".nii", ".gz"):
        return False
    return not re.search(b"Transform_|Linear_Transform|^#Insight", path.read_bytes())


def _is_xfm(path: Path) -> bool:
    with path.open("rb") as file:
        return path.suffix == ".xfm" or file.read(13) == b"MNI Transform"


def _from_template(image: str, path: Path) -> Floats | None:
    """The affine to MNI152 from the space of an image that `path` names, if that is a template."""
    if "RB_all" in image:
        raise BadDataError(
            f"{path.name} leads to FreeSurfer's RB_all atlas, which lies up to 10 mm from MNI305. "
            "Give talairach.xfm from the same folder, or --fs-subjects-dir."
        )
    if _IN_MNI305.search(image):
        return MNI305_TO_MNI152
    return np.eye(4) if _IN_MNI152.search(image) else None


def _lta_affine(path: Path) -> Floats:
    from nitransforms.io.lta import FSLinearTransformArray

    try:
        to_source = np.reshape(FSLinearTransformArray.from_filename(path).to_ras(), (4, 4))
    except Exception as error:  # The reader has no error of its own for most faults.
        raise BadDataError(f"{path.name} is no FreeSurfer linear transform ({error!r}).") from error
    images = re.findall(r"(?m)^filename\s*=[ \t]*(.*?)\s*$", path.read_text(errors="replace"))
    source, target = (_from_template(image, path) for image in ["", "", *images][-2:])
    if source is None and target is None:
        named = re.search(r"(?:to[-_]?|2)((?:mni|fsaverage).*)", path.name, re.IGNORECASE)
        target = _from_template(named[1], path) if named else None
    if source is None and target is not None:
        return target @ np.linalg.inv(to_source)
    if target is None and source is not None:
        return source @ to_source
    raise BadDataError(
        f"By its header, {path.name} does not lead between a subject and MNI space. If it does, "
        "end its name with to-MNI152.lta or to-MNI305.lta."
    )


def _through_morph(path: Path, positions_mm: Floats) -> Floats:
    morph = read_morph(path)
    known = (_from_template(name, path) for name in (morph.atlas, path.name))
    if (affine := next((found for found in known if found is not None), None)) is None:
        raise BadDataError(
            f"{path.name} leads to {morph.atlas!r}, which is not named as MNI space."
        )
    return transformed(affine, _inverted(morph.to_native, positions_mm))


def _read_itk(path: Path) -> _Map:
    import SimpleITK as sitk

    def read(file: Path) -> Any:
        if ".nii" not in file.name:
            return sitk.ReadTransform(file)
        return sitk.DisplacementFieldTransform(sitk.ReadImage(file, sitk.sitkVectorFloat64))

    try:
        parts = [read(file) for file in transform_files(path)]
    except RuntimeError as error:
        raise BadDataError(f"{path.name} is no ITK transform or displacement field.") from error
    if not parts or any(part.GetDimension() != 3 for part in parts):
        raise BadDataError(f"{path.name} gives no 3D transform: ANTs' forward files are needed.")
    whole = sitk.CompositeTransform(parts)
    return lambda positions_mm: np.array([whole.TransformPoint(p) for p in positions_mm.tolist()])


def _inverted(transform: _Map, wanted_mm: Floats) -> Floats:
    """By steps along the affine that is most like the transform within the brain."""
    grid_mm = 20.0 * (np.indices((5, 5, 5)).reshape(3, -1).T - [2, 1, 1])
    known = np.isfinite(moved_mm := transform(grid_mm)).all(axis=1)
    fit = np.linalg.lstsq(np.c_[grid_mm, np.ones(len(grid_mm))][known], moved_mm[known])[0]
    back = np.linalg.pinv(fit[:3])
    found_mm = (wanted_mm - fit[3]) @ back
    for _ in range(_ROUNDS):
        missed_mm = wanted_mm - transform(found_mm)
        found_mm += 0.5 * missed_mm @ back
    found_mm[np.linalg.norm(missed_mm, axis=1) > _EXACT_MM] = np.nan
    return found_mm
