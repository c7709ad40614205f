import gzip
import shutil

import nibabel
import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from bidsapp.derivatives.tables import read_sidecar, read_table
from bidsapp.group.weighted import intervals
from bidsapp.workflows.config import Config
from tests.group.planted import FALSE_ALARMS, ONSET_MS, PARCELS, PROBABILITY, write_subject
from tests.running import run

PAIR = ["stim_parcel", "rec_parcel"]


def pool(output, *flags):
    return run(output.parent / "bids", output, "--no-report", *flags, level="group")


def result(output, suffix, prefix="atlas-planted_desc-ccep"):
    return read_table(output / "group" / f"{prefix}_{suffix}.tsv")


@pytest.fixture(scope="module")
def cohort(tmp_path_factory):
    output = tmp_path_factory.mktemp("planted") / "out"
    for number in range(30):
        write_subject(
            output, number, repeats=3, traits={"age": str(5 + number), "sex": "fm"[number % 2]}
        )
    assert pool(output, "--stratify-by", "Age", "sex") == 0
    return output


@pytest.fixture
def few(output):
    for number in range(3):
        write_subject(output, number)
    return output


def test_a_planted_connectome_lies_within_its_intervals(cohort):
    found = result(cohort, "weighted")
    for name, truth in (("probability", PROBABILITY), ("onset_latency_ms", ONSET_MS)):
        inside = (found[f"{name}_low"] <= truth.ravel()) & (truth.ravel() <= found[f"{name}_high"])
        assert inside.sum() >= 14
    assert (found.probability_high - found.probability_low).max() < 0.15


@pytest.mark.parametrize("n_subjects", [3, 4, 30])
@pytest.mark.parametrize("scale", ["share", "positive", "signed"])
def test_intervals_cover_the_mean(n_subjects, scale):
    generator = np.random.default_rng(0)
    values = generator.normal(-1, 0.5, (5000, n_subjects))
    if scale != "signed":
        values = (
            np.exp(values) if scale == "positive" else generator.binomial(24, expit(values)) / 24
        )
    counts = np.full(len(values), n_subjects)
    low, high = intervals(values.mean(axis=1), values.std(axis=1, ddof=1), counts, scale)
    assert 0.93 < ((low < values.mean()) & (high > values.mean())).mean() < 0.97


def test_agreeing_subjects_give_no_certainty():
    limits = intervals(np.zeros(1), np.zeros(1), np.array([4]), "share")
    assert limits.ravel() == pytest.approx([0, 0.6024], abs=1e-4)


def test_a_much_stimulated_subject_counts_once(output):
    write_subject(output, 0, n_sites=24, probability=np.ones((4, 4)))
    for number in (1, 2):
        write_subject(output, number, n_sites=4, probability=np.zeros((4, 4)))
    assert pool(output) == 0
    assert result(output, "connections").probability.tolist() == [0.75] * 16
    assert result(output, "weighted").probability.tolist() == pytest.approx([1 / 3] * 16, abs=1e-5)


def test_surrogate_p_values_are_uniform_under_the_null(output):
    p_values = []
    for first in range(0, 24, 2):
        folder = output / str(first)
        for number in (first, first + 1):
            write_subject(folder, number, 24, probability=np.full((4, 4), FALSE_ALARMS))
        assert pool(folder) == 0
        p_values += result(folder, "connections").p_value.tolist()
    shares = [np.mean(np.array(p_values) <= level) for level in (0.05, 0.5)]
    assert shares[0] <= 0.07
    assert 0.3 < shares[1] <= 0.55


def test_merged_hemispheres_velocity_and_the_sweep(cohort):
    plain = result(cohort, "connections").set_index(PAIR)
    merged = result(cohort, "symmetric").set_index([*PAIR, "side"])
    for side, pairs in (
        ("ipsilateral", [("L_a", "L_b"), ("R_a", "R_b")]),
        ("contralateral", [("L_a", "R_b"), ("R_a", "L_b")]),
    ):
        row, halves = merged.loc["a", "b", side], plain.loc[pairs]
        assert [row.n, row.n_subjects, row.probability] == pytest.approx(
            [halves.n.sum(), 30, halves.probability.mean()], rel=1e-5
        )
    assert plain.p_value[PROBABILITY.ravel() > 0.15].max() == pytest.approx(1 / 201, rel=1e-4)
    assert (plain.velocity_m_per_s * plain.onset_latency_ms).tolist() == pytest.approx(
        plain.distance_mm.tolist(), rel=1e-4
    )
    matrix = pd.read_csv(
        cohort / "group" / "atlas-planted_meas-n_desc-ccep_symmat.tsv", sep="\t", index_col=0
    )
    assert matrix.loc["a", "contralateral_b"] == merged.n["a", "b", "contralateral"]
    sweep = result(cohort, "zsweep").pivot(index=PAIR, columns="z_threshold", values="probability")
    assert (sweep[3].min(), sweep[7].max()) == (1, 0)
    assert sweep[5].tolist() == pytest.approx(plain.probability.tolist(), abs=1e-5)
    p_values = result(cohort, "zsweep").pivot(index=PAIR, columns="z_threshold", values="p_value")
    for z in (4, 5, 6):
        assert p_values[z].tolist() == plain.p_value.tolist()
    assert (p_values[[1, 2, 3, 7]] == 1).all(axis=None)


def test_strata_split_the_responses(cohort):
    strata = result(cohort, "strata")
    assert strata.groupby("by").n.sum().tolist() == [30 * 3 * 8 * 24] * 4
    of = {by: rows.groupby("stratum") for by, rows in strata.groupby("by")}
    assert of["Age"].n_subjects.max().to_dict() == {
        "under 15": 10,
        "15 to under 25": 10,
        "25 and over": 10,
    }
    assert of["charge_uc"].stim_parcel.agg(set).to_dict() == {
        "1": {"L_a", "R_a"},
        "2": {"L_b", "R_b"},
    }
    assert list(of["stim_tissue"].groups) == ["grey", "white"]
    curve = result(cohort, "bydistance", "desc-ccep").query("by == 'all'").set_index("from_mm")
    assert curve.probability[0] > 0.5 > 0.25 > curve.probability[60]
    assert pool(cohort, "--stratify-by", "height") == 64


def test_planted_variability_comes_back(output):
    for number in range(12):
        write_subject(output, number, 24, repeats=3, probability=np.full((4, 4), 0.3))
    assert pool(output) == 0
    found = result(output, "variability", "desc-threshold").set_index(["z_threshold", "window_ms"])
    row, p_ab = found.loc[5, 800], 2 * 0.3 * 0.7 * (1 - 0.6)
    assert row.n_pairs == 12 * 2 * 24 * 24
    assert abs(row.p_ab - p_ab) < 3 * row.p_ab_sem < 0.02
    assert [row.r, row.p_repeat_a, row.p_ab_max] == pytest.approx([0.6, 0.72, 0.42], abs=0.025)
    assert (found.p_aa[3, 800], found.p_bb[7, 200]) == (1, 1)
    by_rate = result(output, "variability", "desc-spikerate").query(
        "z_threshold == 5 and window_ms == 800"
    )
    assert by_rate.groupby("end").n_pairs.sum().tolist() == [row.n_pairs] * 2
    assert (by_rate.from_sd.min(), by_rate.n_subjects.min()) == (-2, 12)
    assert set(result(output, "variability", "desc-current").current_ma) == {1, 2}


def test_other_tasks_are_no_repeats(output, capsys):
    write_subject(output, 1, task="awake")
    write_subject(output, 1, task="asleep")
    assert pool(output) == 0
    assert "No variability: no site was stimulated twice" in capsys.readouterr().out


def test_seizure_onset_contacts_can_be_left_out(few):
    assert pool(few, "--exclude-seizure-onset") == 0
    assert result(few, "connections").n.sum() == 3 * 7 * 23


def test_labs_pool_tables_and_hear_of_duplicates(few, tmp_path, capsys):
    other = tmp_path / "lab b"
    write_subject(
        other, 0, task="other", positions_mm=np.random.default_rng(0).normal(0, 20, (24, 3))
    )
    shutil.copytree(few / "sub-01", other / "sub-01")
    before = sorted(other.rglob("*"))
    assert pool(few, "--pool", other) == 0
    assert "labb/sub-01_task-spes duplicates sub-01_task-spes" in capsys.readouterr().out
    assert result(few, "subjects", "desc-ccep").subject.tolist() == ["00", "01", "02", "labb/00"]
    assert sorted(other.rglob("*")) == before
    write_subject(other, 7, config=Config(ccep={"z_threshold": 4}))
    assert pool(few, "--pool", other) == 65
    assert "ccep.z_threshold is 5.0 in sub-00_task-spes but 4.0 in" in capsys.readouterr().err


def test_an_outlying_subject_is_named(output, capsys):
    for number in range(8):
        write_subject(output, number, probability=PROBABILITY if number else np.ones((4, 4)))
    assert pool(output) == 0
    assert result(output, "subjects", "desc-ccep").outlying.tolist() == [True] + [False] * 7
    assert "are still pooled: 00 (see" in capsys.readouterr().out


def test_distance_along_a_bent_fibre(few, tmp_path):
    write_subject(few, 3, repeats=2)
    # Of the places in L_a and R_a, only one of each lies within 10 mm of an end.
    arch = np.array([[-30, -60, 0], [-30, -60, 40], [30, -54, 40], [30, -54, 0]], float)
    fibres = nibabel.streamlines.Tractogram([arch], affine_to_rasmm=np.eye(4))
    nibabel.streamlines.save(fibres, tmp_path / "fibres.tck")
    assert pool(few, "--tractogram", tmp_path / "fibres.tck") == 0
    found = result(few, "connections").set_index(PAIR).loc["L_a", "R_a"]
    assert found.tract_distance_mm == pytest.approx(80 + np.hypot(60, 6), abs=1)
    assert (
        read_sidecar(few / "group" / "desc-ccep_bydistance.tsv")["Distance"]
        == "along the tractogram"
    )


def test_comparison_with_a_reference_in_ftract_format(cohort, tmp_path):
    output = shutil.copytree(cohort, tmp_path / "out")
    with gzip.open(tmp_path / "probability.txt.gz", "wt") as file:
        np.savetxt(file, PROBABILITY[::-1, ::-1] - 0.05, header="credit")
    (tmp_path / "parcels.txt").write_text("\n".join(PARCELS[::-1]))
    assert pool(output, "--reference-matrix", tmp_path / "probability.txt.gz") == 0
    agreement = result(output, "agreement").set_index("subject")
    assert agreement.rho["all"] > 0.95 > agreement.rho["00"] > 0.5
    assert agreement.difference["all"] == pytest.approx(0.05, abs=0.015)


def test_the_real_ftract_matrix_matches_the_built_in_atlas(few, prepared_data):
    matrix = prepared_data / "atlases" / "ftract-hcpmmp1" / "probability.txt.gz"
    write_subject(few, 5, 24, repeats=5)
    assert pool(few, "--atlas", "hcp-mmp1", "--reference-matrix", matrix) == 0
    row = result(few, "reference", "atlas-HCPMMP1_desc-ccep").iloc[1]
    names = (matrix.parent / "MNI-HCP-MMP1.txt").read_text().split()
    assert (
        row.reference
        == np.loadtxt(matrix)[names.index(row.stim_parcel), names.index(row.rec_parcel)]
    )
