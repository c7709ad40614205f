"""Time and memory on 128 channels at 2048 Hz, 40 sites x 10 pulses at 0.2 Hz (2 GB), beside peers.

Recordings are simulated in FOLDER once, and kept: 4 GB, and 20 GB more with --long.
"""

import argparse
import json
import statistics
from dataclasses import replace
from pathlib import Path

from common import STIMCONN, erdetect_config, timed

from bidsapp.simulate.bids import is_simulated, write_recording
from bidsapp.simulate.cohort import random_scene

CCEP = ["--methods", "ccep", "--no-report"]


def recording(folder: Path, extension: str = ".vhdr", times: int = 1) -> Path:
    """The standard run, or that many of it in a row, each site's pulses a block of their own."""
    bids, scene = folder / f"bids-{extension[1:]}-{times}", random_scene(0, 16, 40, rate_hz=2048)
    series = [
        replace(s, onsets_s=[onset_s + 2000 * n for onset_s in s.onsets_s])
        for n in range(times)
        for s in scene.series
    ]
    if not is_simulated(bids):
        write_recording(bids, "01", replace(scene, series=series), extension)
    return bids


def ours(bids: Path, *flags: str) -> list:
    return [*STIMCONN, bids, bids.parent / "out", "participant", "--overwrite", *flags]


def main(folder: Path, erdetect: str | None, long: bool, repeats: int) -> None:
    bids = recording(folder)
    commands = {
        "ccep": ours(bids, *CCEP),
        "ccep, no validator": ours(bids, *CCEP, "--skip-bids-validator"),
        "ccep, no validator, 1 CPU": ours(bids, *CCEP, "--skip-bids-validator", "--n-cpus", "1"),
        "--help": [*STIMCONN, "--help"],
    }
    once = {"all methods and the report": ours(bids)}
    if erdetect:
        config = erdetect_config(erdetect, folder / "erdetect.json")
        bare = [erdetect, "-m", "erdetect", bids, folder / "erdetect", "--config_filepath", config]
        commands["ER-detect, bare"] = bare
        filters = ["--high_pass", "--line_noise_removal", "50", "--late_reref", "CAR"]
        once["ER-detect, preprocessing"] = [*bare, *filters]
    # Turns are taken, so that a busy moment of the machine falls on all alike.
    rounds = [
        {name: timed(name, command) for name, command in commands.items()} for _ in range(repeats)
    ]
    medians_s = {name: round(statistics.median(r[name] for r in rounds), 2) for name in commands}
    print("Medians in seconds:", json.dumps(medians_s, indent=2))
    for name, command in once.items():
        timed(name, command)
    for extension in (".edf", ".mefd"):
        timed(f"ccep, {extension}", ours(recording(folder, extension), *CCEP))
    if long:
        timed("ccep, ten times as long", ours(recording(folder, times=10), *CCEP))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--erdetect", metavar="PYTHON", help="of an environment with erdetect")
    parser.add_argument("--long", action="store_true")
    parser.add_argument("--repeats", type=int, default=5)
    main(**vars(parser.parse_args()))
