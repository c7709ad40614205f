"""Time and memory on 128 channels at 2048 Hz, 40 sites x 10 pulses at 0.2 Hz (2 GB), beside peers.

Recordings are simulated in FOLDER once, and kept: 4 GB, and 20 GB more with --long.
"""

import argparse
import math
from collections import defaultdict
from dataclasses import replace
from itertools import product
from pathlib import Path
from statistics import median

import numpy as np
from common import STIMCONN, timed
from peer import erdetect_config

from bidsapp.simulate.bids import is_simulated, write_recording
from bidsapp.simulate.cohort import random_scene

CCEP = ["--methods", "ccep", "--no-report", "--skip-bids-validator"]


def recording(folder: Path, extension: str = ".vhdr", times: int = 1) -> Path:
    """The standard run, or that many of it in a row, each site's pulses a block of their own.

    MEF3 is stored as a recorder does it: to a microvolt, in blocks of two seconds.
    """
    bids, scene = folder / f"bids-{extension[1:]}-{times}", random_scene(0, 16, 40, rate_hz=2048)
    series = [
        replace(s, onsets_s=[onset_s + scene.duration_s * n for onset_s in s.onsets_s])
        for n in range(times)
        for s in scene.series
    ]
    if not is_simulated(bids):
        chunks = None
        if (extension, times) != (".vhdr", 1):
            stored = np.memmap(next(recording(folder).rglob("*.eeg")), "<f4", "r")
            chunks = np.array_split(stored.reshape(-1, len(scene.electrodes)), 100) * times
        write_recording(bids, "01", replace(scene, series=series), extension, chunks, decimals=0)
    return bids


def long_blocks(folder: Path) -> Path:
    if not is_simulated(bids := folder / "bids-300-pulses"):
        write_recording(bids, "01", random_scene(0, 16, 2, 300, 2.5, rate_hz=2048))
    return bids


def ours(bids: Path, *flags: str) -> list:
    return [*STIMCONN, bids, bids.parent / "out", "participant", "--overwrite", *flags]


def warmed(bids: Path) -> Path:
    """Read once, so that the first to run does not pay for the disk."""
    for path in filter(Path.is_file, bids.rglob("*")):
        with path.open("rb") as file:
            while file.read(2**24):
                pass
    return bids


def main(folder: Path, erdetect: str | None, long: bool, repeats: int) -> None:
    bids, mef3 = recording(folder), recording(folder, ".mefd")
    cases = {
        "The default command": (bids, []),
        "ccep without validator or report": (bids, CCEP),
        "The same on MEF3": (mef3, CCEP),
    }
    config = erdetect and erdetect_config(erdetect, folder / "erdetect.json")
    times_s, peer_s = defaultdict(list), defaultdict(list)
    # Turns are taken, so that a busy moment of the machine falls on all alike.
    for _, data in product(range(repeats), (bids, mef3)):
        warmed(data)
        for name in (name for name, (own, _) in cases.items() if own == data):
            times_s[name].append(timed(name, ours(data, *cases[name][1])))
        if erdetect:
            bare = [erdetect, "-m", "erdetect", data, folder / "peer", "--config_filepath", config]
            peer_s[data].append(timed(f"ER-detect on {data.name}", bare))
    print("\n| Medians | stimconn | Bare ER-detect | Times as fast |\n|---|--:|--:|--:|")
    for name, (data, _) in cases.items():
        own_s, other_s = median(times_s[name]), median(peer_s[data] or [math.nan])
        print(f"| {name} | {own_s:.1f} s | {other_s:.1f} s | {other_s / own_s:.2f} |")
    timed("--help", [*STIMCONN, "--help"])
    timed("The default command, 300 pulses a block", ours(warmed(long_blocks(folder))))
    if long:
        timed("The default command, ten times as long", ours(recording(folder, times=10)))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--erdetect", metavar="PYTHON", help="of an environment with erdetect")
    parser.add_argument("--long", action="store_true")
    parser.add_argument("--repeats", type=int, default=3)
    main(**vars(parser.parse_args()))
