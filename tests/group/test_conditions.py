"""Conditions, networks and currents, through the command."""

import numpy as np
import pandas as pd
import pytest

from bidsapp.api import run_group
from bidsapp.derivatives.tables import read_sidecar
from bidsapp.simulate.bids import write_recording, write_rows
from bidsapp.simulate.scene import Response, Scene, Series
from tests.group.planted import write_subject
from tests.group.test_atlas import PAIR, pool, result
from tests.running import run, small_scene, table


def own(output, suffix):
    return result(output, suffix, "desc-ccep")


def test_both_verdicts_have_their_medians_and_reviews_reach_the_calibrated_ones(output, tmp_path):
    def edit(responses, **_):
        is_first = responses.channel == "A1-A2"
        responses[["significant", "detected"]] = np.c_[np.ones(len(is_first), bool), is_first]
        responses["amplitude_uv"] = np.where(is_first, 340.0, 10) * (-1) ** responses.block
        responses["n1_latency_ms"] = np.where(responses.block == 1, 90.0, 20)

    for number in range(5):
        write_subject(output, number, edit=edit)
    assert pool(output) == 0
    row = result(output, "connections").set_index(PAIR).loc["L_a", "L_a"]
    assert [row.amplitude_uv, row.amplitude_uv_detected, row.n1_latency_ms] == [10, 340, 55]
    assert row.n1_velocity_m_per_s == pytest.approx(row.distance_mm_detected / 55, rel=1e-4)
    assert {"amplitude_uv_detected", "n1_velocity_m_per_s"} <= {*result(output, "strata")}
    cell = {
        "method": "ccep",
        "block": 1,
        "stim_site": "A1-A2",
        "montage": "bipolar",
        "channel": "A1-A2",
    }
    rejected = [{"recording": f"sub-0{n}_task-spes", **cell, "review": "reject"} for n in range(5)]
    write_rows(tmp_path / "reviews.tsv", rejected)
    assert pool(output, "--reviews", tmp_path / "reviews.tsv") == 0
    assert result(output, "connections").n1_latency_ms[0] == 20
    assert own(output, "nodes").query("name == 'A1-A2'").outdegree.tolist() == [0] * 5
    (matrix,) = output.glob("group/*meas-n1VelocityMPerS*_relmat.tsv")
    assert read_sidecar(matrix)["Lobes"].keys() == {"L_a", "L_b", "R_a", "R_b"}
    assert not list(output.glob("group/*UvDetected*"))
    named = [line for line in (output / "group/README").read_text().split() if ".tsv" in line]
    assert len(named) == 5 and all((output / "group" / name).exists() for name in named)


def test_tasks_are_said_to_be_pooled_and_can_be_split_or_contrasted(output, capsys):
    def delayed(responses, **_):
        responses["n1_latency_ms"] = 20.0 + responses.block % 3

    def awake(responses, **_):
        responses["n1_latency_ms"] = 17.0 + responses.block % 3

    for number in range(3):
        write_subject(output, number, task="propofol", edit=delayed)
        write_subject(output, number, task="awake", edit=awake)
    assert pool(output, "--stratify-by", "task", "electrode_type") == 0
    assert "pool the tasks awake, propofol" in " ".join(capsys.readouterr().out.split())
    strata = result(output, "strata").groupby(["by", "stratum"]).n.sum()
    assert strata["task"].to_dict() == {"awake": 576, "propofol": 576}
    assert strata["electrode_type"].to_dict() == {"depth": 1152}
    results = run_group(
        output.parent / "bids", output, contrast=("task", "awake", "task-propofol"), no_report=True
    )
    found = results.group_table("contrast", "ccep").set_index("measure")
    assert found.loc["n1_latency_ms", ["difference", "n_subjects"]].tolist() == [3, 3]
    assert found.n_pairs["probability_detected"] == 576
    assert set(results.group_table("nodes", "ccep").condition) == {"task-awake", "task-propofol"}
    assert pool(output, "--contrast", "task", "awake", "asleep") == 64
    assert pool(output, "--contrast", "current_ma", "1", "2") == 65
    assert "no patient has both" in capsys.readouterr().out


@pytest.mark.parametrize("source", ["events", "scans"])
def test_a_delay_in_the_signals_comes_back_by_a_column_of_the_dataset(tmp_path, output, source):
    bids, scene = tmp_path / "bids", small_scene()

    def series(start_s, latency_ms):
        responses = {"C1": Response(-400, latency_ms)}
        return Series(("H1", "H2"), (start_s + 2.0 * np.arange(6)).tolist(), responses)

    if source == "events":
        scene = Scene(scene.electrodes, [series(5, 25), series(17, 31)])
        events = write_recording(bids, "01", scene).parent / "sub-01_task-spes_events.tsv"
        rows = pd.read_csv(events, sep="\t").assign(
            State=["off"] * 6 + ["on"] * 6, nurse_name="Jane"
        )
        rows.to_csv(events, sep="\t", index=False)
    else:
        for task, latency_ms in (("x", 25), ("y", 31)):
            scene = Scene(scene.electrodes, [series(5, latency_ms)], seed=latency_ms)
            write_recording(bids, "01", scene, task=task)
        rows = [
            {"filename": f"ieeg/sub-01_task-{t}_ieeg.vhdr", "State": s}
            for t, s in (("x", "off"), ("y", "on"))
        ]
        write_rows(bids / "sub-01/sub-01_scans.tsv", rows)
    contrast = "--contrast", "State", "off", "on"
    assert run(bids, output, "--methods", "ccep") == 0
    if source == "events":
        assert (
            table(output, "stimconn_blocks").filter(like="event_").iloc[0].tolist()[-1] == "(mixed)"
        )
        assert run(bids, output, *contrast, level="group") == 64
        assert run(bids, output, "--methods", "ccep", *contrast) == 0
        assert "Jane" not in "".join(path.read_text() for path in output.rglob("*.tsv"))
    assert run(tmp_path / "gone", output, *contrast, level="group") == 0
    row = own(output, "contrast").set_index("measure").loc["n1_latency_ms"]
    assert (row.difference, row.unit) == (pytest.approx(6, abs=1), "site")


def test_a_stimulation_stored_twice_counts_once_and_is_no_repeat(output, capsys):
    def timed(blocks, **_):
        blocks["first_onset_s"] = 10.0 * blocks.block

    write_subject(output, 0, entities={"acq": "bipolar"}, edit=timed)
    write_subject(output, 0, n_channels=28, entities={"acq": "monopolar"}, edit=timed)
    assert pool(output) == 0
    assert result(output, "connections").n.sum() == 8 * 28
    assert "No variability: no site was stimulated twice" in capsys.readouterr().out


def test_monophasic_blocks_of_opposite_polarity_are_no_repeats(output):
    def edit(blocks, events, responses, **_):
        blocks["waveform"] = "monophasic"
        events["polarity"] = np.where(events.block.between(9, 14), -1, 1)
        responses["detected"] = responses.block <= 8

    write_subject(output, 0, repeats=2, edit=edit)
    assert pool(output) == 0
    row = result(output, "variability", "desc-threshold").iloc[0]
    assert (row.n_pairs, row.p_a_first_detected, row.p_a_second_detected) == (2 * 24, 1, 0)
    both = result(output, "variability", "desc-currentdistance").query("z_threshold == 5")
    assert both.groupby("current_ma").n_pairs.sum().tolist() == [2 * 24] * 2


def test_a_hub_by_hand(output):
    """Site 0 reaches every place, and sites 1 and 2 reach it. Site 3 reaches nothing."""

    def edit(responses, **_):
        site, channel = responses.block - 1, responses.index % 6
        verdicts = ((site == 0) | ((channel == 0) & (site < 3))).astype("boolean")
        responses["detected"] = responses["significant"] = verdicts.mask(site == channel)

    write_subject(output, 0, n_sites=4, n_channels=6, edit=edit)
    assert pool(output) == 0
    nodes = own(output, "nodes")
    hub, spoke, _, silent, unstimulated, _ = nodes.itertuples()
    assert (hub.outdegree, hub.outdegree_normalised, hub.indegree, hub.n_tested_in) == (5, 1, 2, 3)
    assert (hub.betweenness, hub.reciprocity) == (2 * 4 / (5 * 4), 0.8)
    assert (spoke.betweenness, spoke.reciprocity, silent.reciprocity) == (0, 1, 0)
    assert pd.isna([unstimulated.outdegree, unstimulated.betweenness]).all()
    assert nodes.seizure_onset.tolist() == [True] + [False] * 5


def test_a_current_curve_and_the_charges(output):
    def edit(blocks, responses, **_):
        blocks["current_ma"] = 1.0 + (blocks.block - 1) // 8
        current_ma = responses.block.map(blocks.set_index("block").current_ma)
        responses["early_rms_uv"] = 200 / (1 + np.exp(-2 * (current_ma - 2.5)))
        responses["detected"] = (current_ma >= 3) | (
            (current_ma == 1) & (responses.channel == "A1-A2")
        )

    def only_at_3_ma(blocks, **_):
        blocks["current_ma"] = 3.0

    write_subject(output, 0, repeats=6, edit=edit)
    write_subject(output, 1, probability=np.zeros((4, 4)), edit=only_at_3_ma)
    assert pool(output) == 0
    assert len(own(output, "currentcurves")) == 8 * 24 * 6
    found = own(output, "currentthresholds")
    assert set(found.threshold_ma) == {3}
    assert found.half_largest_ma.to_numpy() == pytest.approx(2.5, abs=0.01)
    currents_ma = np.arange(1, 7)
    slope = np.polyfit(currents_ma, 200 / (1 + np.exp(5 - 2 * currents_ma)), 1)[0]
    assert found.slope_per_ma.to_numpy() == pytest.approx(slope, rel=1e-4)
    charges = result(output, "charges").query("pairs == 'joint'").groupby("charge_uc")
    assert charges.probability_detected.agg(set).tolist() == [{0}, {1}, {1}]
    assert charges.n_subjects.max().tolist() == [1] * 3


def test_latency_against_age_needs_no_flag(output):
    for number in range(6):

        def edit(responses, age=10 * number, **_):
            responses["n1_latency_ms"] = 40 - 0.2 * age + responses.n1_latency_ms / 50

        write_subject(output, number, traits={"age": str(10 * number)}, edit=edit)
    assert pool(output) == 0
    row = own(output, "trends").set_index("measure").loc["n1_latency_ms"]
    assert -0.21 < row.slope_low < row.slope_high < -0.19
    assert len(result(output, "trends").query("measure == 'n1_latency_ms'")) >= 14
    assert pool(output, "--trend", "task") == 64
