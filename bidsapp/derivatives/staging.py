"""A set of files that replaces an earlier set as one.

The files are written to a hidden folder, whose renaming commits them. Killed before that, a run
leaves the earlier set whole; killed after, whoever comes next finishes moving them into place.
"""

import glob
import json
import shutil
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from bidsapp.derivatives.atomic import write_json

_PLAN = ".plan.json"


@contextmanager
def staging(folder: Path, record: str, obsolete: Iterable[str]) -> Iterator[Path]:
    """Give a folder to fill. On success its files move to `folder`, the one named `record` last.

    `obsolete` names the files of the earlier set that are to go.
    """
    finish_pending(folder)
    discard_abandoned(folder, record)
    partial = folder / f".{record}.{uuid.uuid4().hex[:8]}.partial"
    partial.mkdir(parents=True)
    try:
        yield partial
        gone = sorted(set(obsolete) - {path.name for path in partial.iterdir()})
        write_json(partial / _PLAN, {"Record": record, "Obsolete": gone})
        _move_into_place(partial.rename(partial.with_suffix(".ready")))
    finally:
        shutil.rmtree(partial, ignore_errors=True)


def discard_abandoned(folder: Path, record: str) -> None:
    """Remove what a process that was killed had begun."""
    for abandoned in folder.glob(f".{glob.escape(record)}.*.partial"):
        shutil.rmtree(abandoned, ignore_errors=True)


def finish_pending(folder: Path) -> None:
    """Move into place the sets that were committed by a run that then died."""
    for ready in folder.glob(".*.ready"):
        _move_into_place(ready)


def _move_into_place(ready: Path) -> None:
    # Another job may be doing the same, so any file may have gone already.
    with suppress(FileNotFoundError):
        plan = json.loads((ready / _PLAN).read_bytes())
        for name in plan["Obsolete"]:
            (ready.parent / Path(name).name).unlink(missing_ok=True)
        staged = [path for path in ready.iterdir() if path.name != _PLAN]
        for path in sorted(staged, key=lambda path: path.name == plan["Record"]):
            with suppress(FileNotFoundError):
                path.replace(ready.parent / path.name)
    shutil.rmtree(ready, ignore_errors=True)
