"""From notes as clinicians type them to the mapping table."""

import shutil

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from bidsapp.derivatives.tables import read_table
from bidsapp.group.mapping import frequency_tests
from bidsapp.simulate.bids import write_recording, write_rows
from bidsapp.simulate.cohort import demo_scene
from bidsapp.simulate.scene import Scene, Series
from bidsapp.simulate.trains import Trial, write_trains
from tests.inputs.clinic import described, every, said, signal_of
from tests.preprocessing.timing.test_settling import settled
from tests.running import run, table

H, A, C, R = ((f"{lead}1", f"{lead}2") for lead in "HACR")
TRIALS = [
    *(Trial(H, ma, "no speech arrest", {}) for ma in (1, 2)),
    Trial(H, 3, "speech arrest", {}),
    Trial(A, 1, "keine Symptome", {}),
    Trial(A, 2, "RAS", {}),
    Trial(C, 1, "no AD", {}),
    Trial(C, 2, "feels odd", {}),
    Trial(R, 1, "R1-R2 nausea", {}),
    Trial(R, 2, "nausea, AD", {}),
    Trial(("R3", "R4"), 1, "", {}),
]
SHOWN = ["outcome", "effect", "threshold_ma", "highest_ma", "afterdischarge_threshold_ma"]


def mapping(output):
    rows = table(output, "stimconn_mapping").set_index(["stim_site", "frequency_hz"])
    return {key: tuple(row.dropna()) for key, row in rows[SHOWN].iterrows()}


def test_a_session_of_notes_gives_its_map(tmp_path, output):
    bids, scene = tmp_path / "bids", demo_scene(1)
    write_trains(bids, "01", scene, TRIALS, typed=True)
    slow = Series(A, 5.0 + np.arange(12))
    path = write_recording(bids, "01", Scene(scene.electrodes, [slow]), task="slow")
    notes = [(4.7, "A1-A2 1Hz 3mA"), (19, "Clonia")]
    rows = [{"onset": at_s, "duration": 0, "trial_type": text} for at_s, text in notes]
    write_rows(path.with_name("sub-01_task-slow_events.tsv"), rows)
    wanted = {
        ("A1-A2", 1): ("effect", "clonia", 3, 3),
        ("A1-A2", 43.2): ("none", 2),
        ("C1-C2", 43.2): ("unsure", 2),
        ("H1-H2", 43.2): ("effect", "speech arrest", 3, 3),
        ("R1-R2", 43.2): ("effect", "nausea", 1, 2, 2),
        ("R3-R4", 43.2): ("unrecorded", 1),
    }
    for flags, is_provisional in ((["--dry-run"], True), (["--methods", "hfs"], False)):
        assert run(bids, output, *flags, report=not is_provisional) == 0
        assert mapping(output) == wanted
        assert set(table(output, "stimconn_mapping").provisional) == {is_provisional}
    assert table(output, "hfs_trains").effect.fillna("").tolist()[:7] == [
        *("none", "none", "speech arrest", "none", "none", "none", "")
    ]
    page = (output / "sub-01.html").read_text()
    assert page.count('<tr id="map-') == 6 and "2 mA: feels odd" in page
    assert run(bids, output, level="group") == 0
    sites = read_table(output / "group/atlas-region_desc-hfs_overallsitemap.tsv")
    assert set(sites.effect) == {"any"} and len(sites) == 3
    thresholds = read_table(output / "group/desc-hfs_sitethresholds.tsv").query("level == 1")
    assert thresholds[["effect", "threshold_ma", "frequency_hz"]].to_numpy().tolist() == [
        ["autonomic", 1, 43.2],
        ["cognitive", 3, 43.2],
        ["motor", 3, 1],
    ]

    phrases = read_table(output / "phrases.tsv")
    assert phrases[["phrase", "count"]].to_numpy().tolist() == [["feels odd", 1]]
    phrases.assign(meaning="deja vu").to_csv(output / "phrases.tsv", sep="\t", index=False)
    (record,) = output.rglob("*slow*_record.json")
    written_ns = record.stat().st_mtime_ns
    assert run(bids, output, "--methods", "hfs") == 0
    assert mapping(output)["C1-C2", 43.2] == ("effect", "deja vu", 2, 2)
    assert record.stat().st_mtime_ns == written_ns


def test_a_column_marks_habitual_symptoms_and_a_width_gives_the_density(bids, output, tmp_path):
    rows = [
        {"onset": at_s, "duration": 5, "stim_site": "H1-H2", "current_ma": ma, "frequency": 50}
        | {"pulse_width_ms": 0.5, "effect": effect, "habitual": int(ma == 2)}
        for at_s, ma, effect in ((5, 1, "no aura"), (20, 2, "odd feeling"))
    ]
    events = next(shutil.copytree(bids, tmp_path / "copy").rglob("*_events.tsv"))
    write_rows(events, rows)
    (tmp_path / "a.toml").write_text("[inputs]\nwidth_is_per_phase = true")
    assert run(tmp_path / "copy", output, "--dry-run", "--config", tmp_path / "a.toml") == 0
    (row,) = table(output, "stimconn_mapping").itertuples()
    area_mm2 = pd.read_csv(next(bids.rglob("*_electrodes.tsv")), sep="\t")["size"][0]
    assert (row.effect, row.threshold_ma, row.silent_up_to_ma, row.habitual) == (
        "odd feeling",
        2,
        1,
        True,
    )
    assert row.charge_density_uc_per_cm2 == pytest.approx(100 * 2 * 0.5 / area_mm2)


def test_the_real_effects_of_ds005169_agree_with_its_events(sidecar_dataset, output):
    bids = sidecar_dataset("ds005169")
    assert run(bids, output, "--dry-run") == 0
    paths = list(bids.rglob("*_events.tsv"))
    for path in paths:
        (row,) = pd.read_csv(path, sep="\t").dropna(subset="stim_contacts").to_dict("records")
        found = read_table(next((output / path.parent.relative_to(bids)).glob("*_mapping.tsv")))
        flagged = {name[4:] for name, flag in row.items() if name.startswith("sym_") and flag == 1}
        assert set(found.effect.dropna()) == flagged
        assert (found.threshold_ma == row["stim_intensity"]).all() or not flagged
    assert len(paths) == 112


def frequency_test(rows):
    columns = ["subject", "session", "stim_site", "frequency_hz", "current_ma", "effect"]
    return frequency_tests(pd.DataFrame(rows, columns=columns)).frame.iloc[0]


@pytest.mark.parametrize("steps_ma", [np.arange(0.5, 5.1, 0.5), np.arange(1.0, 4)])
def test_other_steps_or_another_ceiling_make_no_difference_of_thresholds(steps_ma):
    random, protocols = np.random.default_rng(0), {1: np.arange(1.0, 6), 50: steps_ma}
    rows = [
        (str(site % 20), "", site, hz, current_ma, "nausea" if current_ma > true_ma else "none")
        for site in range(600)
        for (hz, currents_ma), true_ma in zip(
            protocols.items(), random.uniform(0, 5, 2), strict=True
        )
        for current_ma in currents_ma
    ]
    row = frequency_test(rows)
    assert row.p_value > 0.05
    assert row.p_value_paper < 0.01


def test_thresholds_are_compared_between_frequencies_within_sites():
    rises_ma = [0.5, 0.25, 1.0, -0.1, 0.75, 0.4]
    rows = [
        (str(site // 2), "", site, hz, 1 + rise * (hz == 50) + more, "nausea")
        for site, rise in enumerate(rises_ma)
        for hz in (43.2, 50)
        for more in (0, 1)
    ]
    rows += [(own[0], "", 9, hz, own[4], "none") for own in rows for hz in (43.2, 50)]
    row = frequency_test(rows)
    assert (row.n_sites, row.n_subjects) == (6, 3)
    assert row.difference == pytest.approx(np.mean(rises_ma))
    assert row.p_value_paper == pytest.approx(stats.wilcoxon(rises_ma).pvalue)


@pytest.mark.parametrize(
    ("text", "parameters"),
    [
        ("Start Stimulation from B3 to B4 ( F=50 Hz, PD=300 µs, TD=5.0 s, I=2.0 mA)", (2, 0.3, 5)),
        ("Stim B3-B4 2,5 mA 50 Hz Durée 5 s Type Impulsions biphasiques", (2.5, None, 5)),
        ("Stim Start B3-B4 2.0", (2, None, None)),
        ("Start Stimulation from B3 to B4, current=3", (3, None, None)),
        ("B3-4 3ma 05ms 1hz", (3, 0.5, None)),
        ("电刺激B3-B4，3mA，1Hz", (3, None, None)),
        ("B3-B4电刺激 3mA", (3, None, None)),
        ("电刺激B3-4 3mA 1Hz", (3, None, None)),
        ("B0304_3mA_1Hz_1000us", (3, 1, None)),
        ("B34_3mA", (3, None, None)),
    ],
)
def test_parameters_are_read_and_are_no_note(text, parameters):
    for settings in ({}, {"current": {"column": "trial_type"}}):
        (s,) = described([(5, text)], **settings)[0].stimulations
        assert (s.site.name, s.excluded, s.remarks) == ("B3-B4", None, ())
        assert (s.current_ma, s.pulse_width_ms, s.duration_s) == parameters


def test_numbers_after_a_relay_are_currents_and_other_numbers_are_named():
    events = [(19, "Closed relay to B3 and B4"), (19.95, "2"), (27.95, "6"), (36, "Opened relay")]
    found, notes = settled(events, signal_of(("B3-B4", every(2, 20))))
    assert [s.current_ma for s in found] == [2] * 4 + [6] * 4 and "read as mA" in said(notes)
    assert "may share a block" in said(described([(5, "stim B3-B4 2")])[1])


@pytest.mark.parametrize(("stimulated", "site"), [("B1-B2", "B1-B2"), ("TP5-TP6", "B12")])
def test_the_artifacts_tell_a_contact_from_two(stimulated, site):
    names = [f"B{n}" for n in range(1, 13)]
    found, notes = settled(
        [(19.7, "B12_3mA_0.5Hz")], signal_of((stimulated, every(2, 20)), names=names)
    )
    assert [s.site.name for s in found] == [site] * 8 and "may mean B12 or B1-B2" in said(notes)
