"""Tell whether earlier work is up to date."""

import hashlib
import json
from collections.abc import Iterable
from pathlib import Path


def digest(*content: object) -> str:
    """Of anything that JSON can hold."""
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


def contents(paths: Iterable[Path]) -> list[tuple[str, str]]:
    """What stands for small files in a digest."""
    return [(path.name, _file_digest(path)) for path in paths if path.is_file()]


def _file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def stamps(paths: Iterable[Path]) -> list[tuple[str, int, int]]:
    """What stands for files that are too large to read: their size and time of change."""
    return [(path.name, (stat := path.stat()).st_size, stat.st_mtime_ns) for path in paths]


def is_outdated(product: Path, sources: Iterable[Path]) -> bool:
    """Whether a file is missing, or older than any that it is made from."""
    if not product.exists():
        return True
    made_ns = product.stat().st_mtime_ns
    return any(source.stat().st_mtime_ns > made_ns for source in sources)
