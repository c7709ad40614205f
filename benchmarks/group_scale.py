"""Time and memory of the group level on 1,000 subjects with 7 million ccep responses.

Usage: python benchmarks/group_scale.py FOLDER [FLAGS]. The derivatives (3 GB) are written there
once, and kept. The flags default to --atlas HCPMMP1, the largest built-in atlas.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
from common import STIMCONN, opening, timed

from bidsapp.anatomy.packaged import fsaverage5_surface
from tests.group.planted import write_subject

N_SUBJECTS, N_SITES, N_REPEATS, N_CHANNELS = 1000, 25, 2, 140


def write(output: Path, number: int) -> None:
    cortex_mm = np.concatenate([fsaverage5_surface("white", side).vertices_mm for side in "LR"])
    positions_mm = np.random.default_rng(number).choice(cortex_mm, N_CHANNELS).round(1)
    traits = {"age": str(5 + number % 60)}
    write_subject(
        output,
        number,
        N_SITES,
        N_CHANNELS,
        repeats=N_REPEATS,
        positions_mm=positions_mm,
        traits=traits,
    )


if __name__ == "__main__":
    folder, flags = Path(sys.argv[1]), sys.argv[2:] or ["--atlas", "HCPMMP1"]
    if not (folder / f"sub-{N_SUBJECTS - 1}").exists():
        with ProcessPoolExecutor() as pool:
            list(pool.map(partial(write, folder), range(N_SUBJECTS)))
    timed(
        "group", [*STIMCONN, folder / "none", folder, "group", "-q", "--stratify-by", "age", *flags]
    )
    opening(folder / "group.html", "#map canvas")
