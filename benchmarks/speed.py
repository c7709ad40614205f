"""Time and memory on 128 channels at 2048 Hz, 40 sites x 10 pulses at 0.2 Hz (2 GB), beside peers.

Recordings are simulated in FOLDER once, and kept: 4 GB, and 20 GB more with --long.
"""

import argparse
import time
from collections import defaultdict
from dataclasses import replace
from itertools import product
from pathlib import Path
from statistics import median

import mef3io
import numpy as np
from common import STIMCONN, timed
from peer import erdetect_config

from bidsapp.simulate.bids import is_simulated, write_recording
from bidsapp.simulate.cohort import random_scene

BARE = ["--no-report", "--skip-bids-validator"]
CCEP = ["--methods", "ccep", *BARE]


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


def decoding_s(bids: Path) -> float:
    """What mef3io takes for the whole recording, on one core and in long reads."""
    with mef3io.Reader(str(next(bids.rglob("*.mefd"))), n_threads=1) as reader:
        started_s = time.perf_counter()
        for name in reader.channels:
            reader.read(name, dtype="float32")
        return time.perf_counter() - started_s


def main(folder: Path, erdetect: str | None, long: bool, repeats: int) -> None:
    bids, mef3 = recording(folder), recording(folder, ".mefd")
    cases = {
        "The default command": (bids, [], 1.2),
        "ccep without validator or report": (bids, CCEP, 5),
        "The same on MEF3": (mef3, CCEP, 3.5),
    }
    config = erdetect and erdetect_config(erdetect, folder / "erdetect.json")
    runs, peer_s = defaultdict(list), defaultdict(list)
    # Turns are taken, so that a busy moment of the machine falls on all alike.
    for _, data in product(range(repeats), (bids, mef3)):
        warmed(data)
        for name in (name for name, (own, *_) in cases.items() if own == data):
            runs[name].append(timed(name, ours(data, *cases[name][1])))
        if erdetect:
            bare = [erdetect, "-m", "erdetect", data, folder / "peer", "--config_filepath", config]
            peer_s[data].append(timed(f"ER-detect on {data.name}", bare)[0])
    for method in ("ccsr", "delayed", "timefreq", "pcist"):
        runs[f"{method} alone"].append(timed(method, ours(bids, "--methods", method, *BARE)))
    larger = {"300 pulses a block": warmed(long_blocks(folder))}
    if long:
        larger["ten times as long"] = recording(folder, times=10)
    for name, data in larger.items():
        runs[f"The default command, {name}"].append(timed(name, ours(data)))
    timed("--help", [*STIMCONN, "--help"])
    print(f"Decoding the MEF3 recording on one core: {decoding_s(mef3):.1f} s\n")
    print("| Medians | stimconn | Bare ER-detect | Times as fast | Aim | Most memory |")
    print("|---|--:|--:|--:|--:|--:|")
    for name, measured in runs.items():
        times_s, sizes_mb = zip(*measured, strict=True)
        data, _, aim = cases.get(name, (None, None, None))
        own_s, compared = median(times_s), "| |"
        if peer_s[data]:
            other_s = median(peer_s[data])
            compared = f"{other_s:.1f} s | {other_s / own_s:.2f} | {aim}"
        print(f"| {name} | {own_s:.1f} s | {compared} | {max(sizes_mb):.0f} MB |")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--erdetect", metavar="PYTHON", help="of an environment with erdetect")
    parser.add_argument("--long", action="store_true")
    parser.add_argument("--repeats", type=int, default=5)
    main(**vars(parser.parse_args()))
