"""Small datasets, and ways to run stimconn on them."""

from dataclasses import replace

import numpy as np

from bidsapp.cli.main import main
from bidsapp.core.signals import Trials
from bidsapp.derivatives.tables import read_table
from bidsapp.simulate.cohort import demo_scene


def run(bids, output, *flags, level="participant", report=False):
    """Reports take seconds, so they are built only where asked for."""
    flags = flags if report or "--reports-only" in flags else (*flags, "--no-report")
    return main([str(bids), str(output), level, "--skip-bids-validator", *map(str, flags)])


def table(output, ending, subject="*"):
    (path,) = output.glob(f"sub-{subject}/**/*_desc-{ending}.tsv")
    return read_table(path)


def small_scene(seed=1, **changes):
    """Two sites of six pulses. H1-H2 evokes responses on leads A and C, and A1-A2 on lead H."""
    scene = demo_scene(seed, n_pulses=6)
    return replace(scene, series=scene.series[:2], **changes)


def as_trials(data_uv, rate_hz, onset_index, **fields):
    far_s = np.full(len(data_uv), np.inf)
    names = tuple(f"A{n + 1}" for n in range(data_uv.shape[1]))
    valid = np.ones(data_uv.shape[:2], bool)
    data_uv = data_uv.astype(np.float32)
    return Trials(data_uv, rate_hz, onset_index, names, valid, (0, 0), far_s, far_s, **fields)
