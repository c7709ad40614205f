"""Gamma verdicts on planted bursts, sharp evoked potentials, and alternating artifacts alone."""

import tempfile
from dataclasses import replace
from pathlib import Path

from common import analyse, results

from bidsapp.simulate.bids import write_recording
from bidsapp.simulate.cohort import random_scene
from bidsapp.simulate.scene import Response

KINDS = {"3": "burst", "7": "burst", "4": "sharp potential", "8": "sharp potential"}
PLANTED = {"burst": Response(0, 20, gamma_uv=30), "sharp potential": Response(-500, 12)}

if __name__ == "__main__":
    for n_pulses in (10, 40):
        with tempfile.TemporaryDirectory() as folder:
            for seed in range(1, 4):
                scene = random_scene(seed, 6, 3, n_pulses, 2.0, rate_hz=2048)
                names = (electrode.name for electrode in scene.electrodes)
                responses = {name: PLANTED[KINDS[name[-1]]] for name in names if name[-1] in KINDS}
                series = [replace(s, responses=responses, alternating=True) for s in scene.series]
                write_recording(Path(folder, "bids"), str(seed), replace(scene, series=series))
            analyse(Path(folder, "bids"), Path(folder, "out"), "--methods", "gamma")
            table = results(Path(folder, "out"), "gamma_responses").dropna(subset="snr")
        kinds = table.channel.str[-1].map(KINDS).fillna("artifact alone")
        print(
            f"{n_pulses} pulses",
            table.groupby(kinds)[["detected", "significant"]].mean().round(3),
            sep="\n",
        )
