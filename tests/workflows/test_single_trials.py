"""delayed, timefreq and pcist, from a dataset to the group's tables, the API and the pages."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from bidsapp import api
from bidsapp.simulate.bids import write_recording
from bidsapp.simulate.cohort import demo_scene
from bidsapp.simulate.scene import Response
from bidsapp.simulate.signals import render
from bidsapp.simulate.waves import bump
from bidsapp.workflows.participant.validation import Validation
from tests.reports.conftest import opened, tab  # noqa: F401
from tests.reports.reading import choose, in_axis_units

METHODS = ["delayed", "timefreq", "pcist"]
TASKS = {"awake": (20, 20.0), "noisy": (10, 70.0), "simple": (20, 20.0), "quiet": (20, 20.0)}


def write(bids, number, task):
    """R1 is the focus, and has a spike 400 ms after half of the pulses while awake."""
    n_pulses, noise_uv = TASKS[task]
    scene = demo_scene(number, n_pulses)
    later = 9 if task != "simple" else 0
    series = [
        replace(
            s,
            onsets_s=[2.5 * round(t / 4) + t % 0.02 for t in s.onsets_s],
            responses={
                name: Response(3 * r.amplitude_uv, r.latency_ms + later * n, slow=0.05 * later)
                for n, (name, r) in enumerate(s.responses.items())
            },
        )
        for s in scene.series[:2]
    ]
    electrodes = [replace(e, seizure_onset=e.name == "R1") for e in scene.electrodes]
    seed = 10 * number + list(TASKS).index(task)
    scene = replace(scene, electrodes=electrodes, series=series, noise_uv=noise_uv, seed=seed)
    data_uv = np.concatenate(list(render(scene)))
    times_s = np.arange(len(data_uv)) / scene.rate_hz
    for onset_s in (t for s in series for t in s.onsets_s[::2] if task == "awake"):
        data_uv[:, 12] += 500 * bump(times_s, onset_s + 0.4, 0.008)
    write_recording(bids, f"0{number}", scene, chunks=[data_uv], task=task)


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("single")
    for number in (1, 2, 3):
        for task in ("awake", "noisy", "simple"):
            write(folder / "bids", number, task)
    paths = folder / "bids", folder / "out"
    api.run_participant(*paths, methods=METHODS, no_report=True, skip_bids_validator=True)
    return paths


def test_they_run_only_when_named():
    assert set(api.Config().pooled_methods) - set(api.Config().selected_methods) == set(METHODS)


def test_their_derivatives_are_valid_bids(study):
    assert list(study[1].rglob("*_spikes.tsv")) and list(study[1].rglob("*_bands.tsv"))
    with Validation(study[1]) as validation:
        assert not validation.errors()


def test_noise_and_trials_change_pcist_and_only_complexity_its_contrast(tmp_path, output):
    for number, task in product(range(1, 9), ("quiet", "noisy", "simple")):
        write(tmp_path / "bids", number, task)
    paths = tmp_path / "bids", output
    api.run_participant(*paths, methods=["pcist"], no_report=True, skip_bids_validator=True)
    results = api.run_group(*paths, contrast=("task", "quiet", "noisy"), no_report=True)
    plain = results.table("blocks", "pcist").groupby("task").pcist.mean()
    (row,) = results.group_table("contrast", "pcist").itertuples()
    assert plain.noisy > 1.3 * plain.quiet
    assert row.difference_low < 0 < row.difference_high < plain.noisy - plain.quiet
    pooled = results.group_table("blocks", "pcist")
    assert pooled.pcist.mean() == pytest.approx(plain.mean(), rel=1e-4)
    results = api.run_group(*paths, contrast=("task", "quiet", "simple"), no_report=True)
    assert results.group_table("contrast", "pcist").difference_high.item() < 0


def test_real_differences_reach_the_contrasts_the_zones_and_the_page(study, opened):  # noqa: F811
    results = api.run_group(*study, contrast=("task", "awake", "simple"))
    # One of the 13 channels of each block lost the spikes after half of its pulses.
    spikes = results.group_table("contrast", "delayed").set_index("measure")
    assert spikes.difference["excess_share"] == pytest.approx(-0.05, abs=0.025)
    zones = results.group_table("zones", "delayed").query("subject == 'all' and end == 'channel'")
    assert zones.set_index("measure").inside["excess_share"] == pytest.approx(0.5 / 3, abs=0.06)
    assert "gamma_middle_db" in set(results.group_table("contrast", "timefreq").measure)
    text = opened(study[1] / "group.html").inner_text("main")
    assert "PCIst had a median of" in text and "Power after single pulses" in text


def test_maps_are_mnes_and_no_wavelet_reaches_the_pulse(study):
    results = api.load_results(study[1])
    chosen = {"subject": "01", "task": "awake"}
    (power,) = results.tfrs("timefreq", stim_site="H1-H2", **chosen)
    (itc,) = results.tfrs("timefreq", "locking", stim_site="H1-H2", **chosen)
    reach_s = 3 * 3 * (power.freqs / 4) ** 0.2 / (2 * np.pi * power.freqs)
    is_near = np.abs(power.times) < reach_s[:, None]
    assert np.isnan(power.data[:, is_near]).all() and 0 <= np.nanmin(itc.data) < 0.1
    assert np.isfinite(power.copy().crop(0.4, 0.9).data).all()
    bands = results.table("bands", "timefreq", **chosen).query("block == 1")
    late = bands.query("band == 'beta' and window == 'late'").set_index("channel").power_db
    of_map = power.copy().crop(0.3, 0.98, 13, 30).data.mean(axis=(1, 2))
    assert late[power.ch_names].to_numpy() == pytest.approx(of_map, abs=0.3)
    with pytest.raises(ValueError, match="H1-H2"):
        results.tfrs("timefreq", stim_site="X1-X2")


def test_the_page_marks_the_spikes_and_shows_the_maps(study, opened):  # noqa: F811
    api.run_participant(*study, participant_label="01", reports_only=True)
    page = opened(study[1] / "sub-01.html")
    choose(page, "H1-H2", "R1-R2")
    rings = page.locator("#cell-plots .event")
    places = rings.evaluate_all("all => all.map((c) => [c.cx.baseVal.value, c.cy.baseVal.value])")
    times_ms, _ = in_axis_units(page.locator("#cell-plots svg"), places)
    assert (np.abs(times_ms - 400) < 8).sum() == 10
    page.select_option("#method", "timefreq")
    assert page.locator("#cell-plots svg.map").count() == 3
    assert "Complexity" in page.inner_text("main")
