"""Time and memory of stimconn-import on a TRC and an EDF of 4 GB each.

Usage: python benchmarks/importing.py FOLDER. It needs 12 GB there, and leaves nothing.
"""

import shutil
import sys
from pathlib import Path

from common import timed

from tests.importer.recorders import signal_uv, site_notes, write_edf, write_trc

N_BYTES = 4e9


def lengthened(path: Path, n_header_bytes: int) -> int:
    """Repeat its samples, and say how many times they now stand there."""
    samples = path.read_bytes()[n_header_bytes:]
    n_copies = int(N_BYTES // len(samples)) + 1
    with path.open("ab") as file:
        file.writelines(samples for _ in range(n_copies - 1))
    return n_copies


def large_trc(folder: Path) -> Path:
    path = write_trc(folder / "EEG_1.TRC", signal_uv())
    lengthened(path, int.from_bytes(path.read_bytes()[138:142], "little"))
    return path


def large_edf(folder: Path) -> Path:
    write_edf(path := folder / "export.edf", signal_uv(), site_notes())
    header = path.read_bytes()[:256]
    n_records = int(header[236:244]) * lengthened(path, int(header[184:192]))
    with path.open("r+b") as file:
        file.seek(236)
        file.write(f"{n_records:<8}".encode())
    return path


if __name__ == "__main__":
    folder = Path(sys.argv[1]) / "importing"
    command = [Path(sys.executable).with_name("stimconn-import"), "--subject", "01"]
    for write in (large_trc, large_edf):
        folder.mkdir(parents=True)
        path = write(folder)
        timed(path.name, [*command, path, folder / "bids", "--task", "spes", "--mains", "50"])
        shutil.rmtree(folder)
