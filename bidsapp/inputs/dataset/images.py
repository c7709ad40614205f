"""Find the T1-weighted image, and the reconstructions, that native coordinates refer to."""

import re
from collections.abc import Sequence
from pathlib import Path

from bidsapp.core.entities import entities_of, filled
from bidsapp.core.errors import NotApplicableError
from bidsapp.core.implant import is_template
from bidsapp.core.notes import some
from bidsapp.inputs.dataset.layout import Recording
from bidsapp.inputs.electrodes.files import ElectrodesFile

_NOT_OF_A_VOLUME = re.compile(r"fsnative|tkr|surface|pixel|voxel|^ct$", re.IGNORECASE)


def freesurfer_folders(root: Path) -> list[Path]:
    patterns = ("derivatives/[fF]ree[sS]urfer*", "derivatives/*/sourcedata/freesurfer")
    return [folder for pattern in patterns for folder in sorted(root.glob(pattern))]


def find_t1w(recording: Recording, files: Sequence[ElectrodesFile], named: Path | None) -> Path:
    """The one that the settings or ``IntendedFor`` name, or else the only one that fits."""
    own = recording.entities
    if named:
        return _present(filled(named, own))
    file = next((file for file in files if not is_template(file.space)), None)
    if file is None or _NOT_OF_A_VOLUME.search(file.space or ""):
        raise NotApplicableError("the coordinates are not in the space of an image")
    subject = recording.root / f"sub-{own['sub']}"
    images = sorted(subject.glob("**/anat/sub-*_T1w.nii*"))
    if file.intended_for and file.intended_for != ("T1w",):
        return _intended(file.intended_for, recording.root, subject, images)
    images = [image for image in images if not is_template(entities_of(image.name).get("space"))]
    if not images:
        raise NotApplicableError("the subject has no T1w image")
    same = [image for image in images if entities_of(image.name).get("ses") == own.get("ses")]
    if len(fitting := same or images) > 1:
        raise NotApplicableError(
            f"the coordinates could be in any of {some(image.name for image in fitting)}; name "
            "one as IntendedFor in coordsystem.json, or as [anatomy] t1w"
        )
    return _present(fitting[0])


def _intended(targets: Sequence[str], root: Path, subject: Path, images: Sequence[Path]) -> Path:
    for target in (t.removeprefix("bids::").lstrip("/") for t in targets if "T1" in t):
        places = [
            root / target,
            subject / target,
            *(i for i in images if i.name.startswith(Path(target).name.partition(".")[0])),
        ]
        return _present(next(filter(Path.is_file, places), places[0]))
    raise NotApplicableError(
        f"coordsystem.json says that the coordinates belong to {some(targets, most=2)}, which is "
        "no T1w image; if a T1w is in the same space, name it as [anatomy] t1w"
    )


def _present(path: Path) -> Path:
    if not path.is_file():
        raise NotApplicableError(f"{path.name} is missing, or is not downloaded")
    return path
