"""The output folder as a BIDS derivative dataset."""

from contextlib import suppress
from pathlib import Path
from typing import Any

from bidsapp import __version__
from bidsapp.core.errors import BadDataError, MissingInputError, OutputError
from bidsapp.derivatives.atomic import write_json, write_text
from bidsapp.derivatives.tables import read_sidecar

FORMAT_VERSION = 1
_SUFFIXES_UNNAMED_IN_BIDS = (
    *("responses", "thresholds", "shams", "blocks", "locations", "profiles", "trains", "curves"),
    *("record", "failure", "trials", "shapes", "xfm", "pooled", "checks", "remarks", "mapping"),
    *("spikes", "bands"),
)
_UNNAMED_IN_BIDS = (
    *(f"*_{suffix}.*" for suffix in _SUFFIXES_UNNAMED_IN_BIDS),
    *("*_ave.fif", "*_traces.npz", "*_artifacts.*", "stimulations.*", "phrases.*", "group"),
    *("*.html", "figures", "reviews"),
)
_README = """\
Derivatives of stimconn: responses to intracranial stimulation, and their connectivity.

Start with sub-*.html and group.html.
sub-*/ holds each recording's results, group/ the results pooled by parcel, and logs/ each run's
log and configuration. The JSON file beside each table describes its columns.
For research only: stimconn is not a medical device.
"""


def prepare_output(output: Path, bids: Path | None) -> None:
    """Refuse a folder that is not ours to write, and describe the dataset.

    `bids` is the input dataset; None leaves an earlier run's link to it as it is.
    """
    path = output / "dataset_description.json"
    # Listing first is safe beside other jobs, which write the description before all else.
    has_data = any(output.glob("sub-*"))
    earlier = {}
    if path.exists():
        if not (earlier := _own_description(output)):
            raise OutputError(f"{output} holds another dataset. Choose another output folder.")
        if earlier.get("FormatVersion", 0) > FORMAT_VERSION:
            raise OutputError(f"{output} was written by a later stimconn than {__version__}.")
    elif has_data:
        raise OutputError(f"{output} holds subjects from elsewhere. Choose another output folder.")
    description = {
        "Name": "stimconn",
        "BIDSVersion": "1.10.0",
        "DatasetType": "derivative",
        "FormatVersion": FORMAT_VERSION,
        "GeneratedBy": [{"Name": "stimconn", "Version": __version__}],
        "DatasetLinks": {"raw": bids.resolve().as_uri()}
        if bids
        else earlier.get("DatasetLinks", {}),
    }
    try:
        write_json(path, description)
        write_text(output / ".bidsignore", "\n".join(_UNNAMED_IN_BIDS) + "\n")
        if not (output / "README").exists():
            write_text(output / "README", _README)
    except OSError as error:
        raise OutputError(f"{output} cannot be written: {error.strerror}.") from error


def check_readable(folder: Path) -> None:
    """Refuse a folder to pool from, unless this version can read it."""
    if not (description := _own_description(folder)):
        raise MissingInputError(f"{folder} holds no derivatives of stimconn.")
    if description.get("FormatVersion", 0) > FORMAT_VERSION:
        raise BadDataError(f"{folder} was written by a later stimconn than {__version__}.")


def _own_description(folder: Path) -> dict[str, Any]:
    """Empty unless stimconn wrote it."""
    with suppress(BadDataError, LookupError, TypeError):
        description = read_sidecar(folder / "dataset_description.json")
        if description["GeneratedBy"][0]["Name"] == "stimconn":
            return description
    return {}


def check_outside_input(output: Path, bids: Path) -> None:
    """BIDS sets ``derivatives/`` aside for outputs; the rest of a dataset is never written to."""
    output, bids = output.resolve(), bids.resolve()
    if output.is_relative_to(bids) and not output.parent.is_relative_to(bids / "derivatives"):
        raise OutputError(
            f"{output} is part of the input dataset. Choose a folder outside it, or "
            f"{bids / 'derivatives' / 'stimconn'}."
        )
