"""Template spaces. Native coordinates are never read as one of them."""

import numpy as np
from numpy.typing import NDArray

from bidsapp.core.implant import Implant, Position
from bidsapp.core.notes import Notes

# FreeSurfer's published affine from MNI305, the space of fsaverage, to MNI152.
_MNI305_TO_MNI152 = np.array(
    [
        [0.9975, -0.0073, 0.0176, -0.0429],
        [0.0146, 1.0009, -0.0024, 1.5496],
        [-0.0130, -0.0093, 0.9971, 1.1840],
        [0.0, 0.0, 0.0, 1.0],
    ]
)


def to_mni152(space: str | None) -> NDArray[np.float64] | None:
    """The affine from a space to MNI152, or None where there is none."""
    name = (space or "").lower()
    if name.startswith(("mni152", "ixi549")):
        return np.eye(4)
    return _MNI305_TO_MNI152 if name in ("mni305", "fsaverage") else None


def mni152_positions(implant: Implant, notes: Notes) -> dict[str, Position]:
    for system in implant.coordinates:
        if (affine := to_mni152(system.space)) is not None:
            if affine is _MNI305_TO_MNI152:
                notes.inferred(f"Coordinates in {system.space} were converted to MNI152.")
            return {
                name: tuple((affine @ (*position, 1.0))[:3])
                for name, position in system.positions_mm.items()
            }
    return {}
