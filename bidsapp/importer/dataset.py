"""Add files to a dataset, all or none."""

import filecmp
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import mkdtemp

from bidsapp.core.errors import OutputError
from bidsapp.core.notes import Notes, some
from bidsapp.inputs.text import read_text


@contextmanager
def adding_to(root: Path, subject: str, overwrite: bool) -> Iterator[Path]:
    """Give a hidden root to write under. Its files join the dataset if nothing fails."""
    is_new = not root.exists()
    root.mkdir(parents=True, exist_ok=True)
    staged = Path(mkdtemp(prefix=".importing-", dir=root))
    try:
        yield staged
        _move(_new_files(staged, root, subject, overwrite), staged, root)
    finally:
        shutil.rmtree(staged)
        if is_new and not any(root.iterdir()):
            root.rmdir()


def _new_files(staged: Path, root: Path, subject: str, overwrite: bool) -> list[Path]:
    own = [path.relative_to(staged) for path in staged.glob("sub-*/**/*") if path.is_file()]
    differing = [
        path.name
        for path in own
        if (root / path).exists() and not filecmp.cmp(root / path, staged / path, shallow=False)
    ]
    if differing and not overwrite:
        raise OutputError(f"The dataset has other {some(differing)}. --overwrite replaces them.")
    shared = [path for path in staged.iterdir() if path.is_file()]
    lacking = [Path(path.name) for path in shared if not any(root.glob(f"{path.name}*"))]
    return own + lacking + _with_participant(staged, root, subject)


def _with_participant(staged: Path, root: Path, subject: str) -> list[Path]:
    """The dataset's own rows and columns stay. BIDS needs no such table, so none is begun late."""
    name = Path("participants.tsv")
    if not (root / name).exists() and any(root.glob("sub-*")):
        return []
    text = read_text(root / name, Notes()) if (root / name).exists() else "participant_id"
    lines = text.rstrip("\n").split("\n")
    if any(f"sub-{subject}" in line.split("\t") for line in lines):
        return []
    cells = [f"sub-{subject}" if c == "participant_id" else "n/a" for c in lines[0].split("\t")]
    (staged / name).write_text("\n".join([*lines, "\t".join(cells), ""]), encoding="utf-8")
    return [name]


def _move(paths: list[Path], staged: Path, root: Path) -> None:
    done: list[tuple[Path, Path]] = []
    try:
        for number, path in enumerate(paths):
            (root / path).parent.mkdir(parents=True, exist_ok=True)
            earlier = [(root / path, staged / f"earlier-{number}")] * (root / path).exists()
            for source, target in [*earlier, (staged / path, root / path)]:
                source.replace(target)
                done.append((source, target))
    except BaseException:
        for source, target in reversed(done):
            target.replace(source)
        for folder in sorted({f for path in paths for f in path.parents[:-1]}, reverse=True):
            with suppress(OSError):
                (root / folder).rmdir()
        raise
