"""The files that a header points to."""

import os
from pathlib import Path, PureWindowsPath

from bidsapp.core.notes import Notes


def companion(header: Path, named: str, extension: str, notes: Notes) -> Path:
    """The file of the header's own name, or else the one that it names.

    Renaming to BIDS leaves a header with the old name, and copying it, with another run's.
    """
    own = header.with_suffix(extension)
    if not os.path.lexists(own) and os.path.lexists(capitals := own.with_suffix(extension.upper())):
        own = capitals
    other = header.parent / PureWindowsPath(named).name
    if other == own:
        return own
    if not other.is_file():
        notes.inferred(f"The header names a missing file; the {extension} file beside it is used.")
        return own
    # A name from before the conversion to BIDS may be the patient's, so it is never shown.
    if not os.path.lexists(own):
        notes.inferred(f"There is no {own.name}; the file that the header names is used.")
        return other
    if not (own.exists() and own.samefile(other)):
        notes.warning(f"{header.name} names another data file than {own.name}, which is used.")
    return own
