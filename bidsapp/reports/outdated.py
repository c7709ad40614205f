"""Pages must not stay beside tables that are newer than they are."""

import shutil
from collections.abc import Iterable
from pathlib import Path

from bidsapp.core.notes import Notes


def remove_pages(output: Path, pages: Iterable[str], notes: Notes) -> None:
    for page in (name for name in pages if (output / f"{name}.html").exists()):
        (output / f"{page}.html").unlink(missing_ok=True)
        shutil.rmtree(output / "figures" / page, ignore_errors=True)
        notes.skipped(f"{page}.html was out of date, and is removed. --reports-only rebuilds it.")
