"""Template spaces. Native coordinates are never read as one of them."""

import re
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from bidsapp.core.arrays import Floats, Mask
from bidsapp.core.errors import BadDataError
from bidsapp.core.implant import Implant, Position
from bidsapp.core.notes import Notes

# FreeSurfer's published affine from MNI305, the space of fsaverage, to MNI152.
MNI305_TO_MNI152 = np.array(
    [
        [0.9975, -0.0073, 0.0176, -0.0429],
        [0.0146, 1.0009, -0.0024, 1.5496],
        [-0.0130, -0.0093, 0.9971, 1.1840],
        [0.0, 0.0, 0.0, 1.0],
    ]
)
_WRONG_SIDE_MM = 10.0  # Beyond a warp's error, and a lead that just crosses the midline.
RAS_TO_LPS = np.diag([-1.0, -1.0, 1.0, 1.0])


def to_mni152(space: str | None) -> Floats | None:
    """The affine from a space to MNI152, or None where there is none."""
    name = (space or "").lower()
    if name.startswith(("mni152", "ixi549")) or name in ("mni", "mnicolin27", "fslr"):
        return np.eye(4)
    return MNI305_TO_MNI152 if re.fullmatch("mni305|fsaverage[3-7]?", name) else None


def transformed(affine: Floats, points: Floats) -> Floats:
    return points @ affine[:3, :3].T + affine[:3, 3]


def read_affine(path: Path) -> Floats:
    """From millimetres RAS to MNI152: a 4 x 4 matrix as text, or an ``.xfm`` to MNI305."""
    text = path.read_text(encoding="utf-8-sig", errors="replace")
    is_xfm = "Linear_Transform" in text
    numbers = re.sub(r"#.*|[;,]", " ", text.rpartition("Linear_Transform")[2].replace("=", " "))
    try:
        values = [*map(float, numbers.split()), *([0, 0, 0, 1] if is_xfm else [])]
        affine = np.reshape(values, (4, 4))
    except ValueError as error:
        raise BadDataError(
            f"{path.name} must hold a 4 x 4 matrix from native millimetres to MNI152, both RAS, "
            "or be an ITK, ANTs or FreeSurfer transform."
        ) from error
    if not np.allclose(affine[3], (0, 0, 0, 1)) or not 0.2 < abs(np.linalg.det(affine)) < 5:
        raise BadDataError(f"{path.name} is no affine between two brains in millimetres.")
    return MNI305_TO_MNI152 @ affine if is_xfm else affine


def mni152_positions(implant: Implant, notes: Notes) -> dict[str, Position]:
    for system in implant.coordinates:
        if (affine := to_mni152(system.space)) is not None:
            if affine is MNI305_TO_MNI152:
                notes.inferred(f"Coordinates in {system.space} were converted to MNI152.")
            elif not str(system.space).lower().startswith("mni152nlin6"):
                notes.inferred(f"{system.space} is treated like every other variant of MNI152.")
            return {
                name: tuple((affine @ (*position, 1.0))[:3])
                for name, position in system.positions_mm.items()
            }
    return {}


def crosses_midline(x_mm: Floats, sides: NDArray[np.object_]) -> Mask:
    """Whether template positions lie well inside the hemisphere that their side does not name."""
    return x_mm * ((sides == "R").astype(int) - (sides == "L")) < -_WRONG_SIDE_MM
