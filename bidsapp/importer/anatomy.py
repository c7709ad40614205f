"""Write the contacts' table, their space and the image that it refers to."""

from pathlib import Path
from typing import Any

import nibabel
import numpy as np
import pandas as pd
from mne_bids.config import ALLOWED_SPACES

from bidsapp.core.errors import BadDataError
from bidsapp.derivatives.atomic import write_json
from bidsapp.importer.recording import write_table
from bidsapp.importer.sheet import Sheet
from bidsapp.inputs.text import require_file

_BIDS_COLUMNS = ("x", "y", "z", "size", "hemisphere", "type")


def write_electrodes(stem: Path, sheet: Sheet, space: str | None, image: str | None) -> None:
    """`stem` ends with the subject or the session, and `image` is relative to the dataset."""
    standard = {name.lower(): name for name in ALLOWED_SPACES["ieeg"]}
    standard["mni152nlin6asym"] = "MNI152NLin6Asym"  # mne-bids has the appendix's spelling.
    system = standard.get((space or "").lower(), "Other")
    if space:
        stem = stem.with_name(f"{stem.name}_space-{space if system == 'Other' else system}")
    frame = pd.DataFrame([{"name": name, **cells} for name, cells in sheet.rows.items()])
    write_table(Path(f"{stem}_electrodes.tsv"), frame)
    if own := [column for column in frame.columns[1:] if column not in _BIDS_COLUMNS]:
        described = {column: {"Description": f"The {column}, from the sheet."} for column in own}
        write_json(Path(f"{stem}_electrodes.json"), described)
    coordinates = {
        "iEEGCoordinateSystem": system,
        "iEEGCoordinateUnits": sheet.unit if space else "n/a",
        "iEEGCoordinateSystemDescription": space or "n/a",
    }
    intended = {"IntendedFor": f"bids::{image}"} if image else {}
    write_json(Path(f"{stem}_coordsystem.json"), coordinates | intended)


def write_t1w(path: Path, source: Path) -> None:
    """The voxels and their place, under a new header: the old may hold a name or a date."""
    require_file(source)
    try:
        image: Any = nibabel.funcs.squeeze_image(nibabel.load(source))
        values = np.asanyarray(image.dataobj)
    except Exception as error:  # Each format's reader has errors of its own.
        raise BadDataError(
            f"{source.name} is no NIfTI or MGZ image ({type(error).__name__}). "
            "Convert DICOM with dcm2niix."
        ) from None
    if values.ndim != 3:
        raise BadDataError(f"{source.name} holds several volumes. Give one.")
    clean = nibabel.Nifti1Image(values, image.affine, dtype=values.dtype.newbyteorder("="))
    clean.set_qform(image.affine, "scanner")
    clean.set_sform(image.affine, "scanner")
    clean.header.set_xyzt_units("mm")
    path.parent.mkdir(parents=True, exist_ok=True)
    nibabel.save(clean, path)
