"""Comparisons whose sides differ in power, in coordinates or in spelling."""

import numpy as np
import pandas as pd
import pytest

from bidsapp.core.notes import Notes
from bidsapp.derivatives.tables import read_table
from bidsapp.group.connections import Pairs
from bidsapp.group.effects import by_effect, effect_tables
from bidsapp.group.fairness import FAIR
from bidsapp.group.parameters import GroupParameters
from bidsapp.group.trends import Trends
from bidsapp.group.weighted import SubjectCells, share_intervals
from bidsapp.group.zones import _at_same_distance
from bidsapp.simulate.bids import write_rows
from tests.group.planted import write_subject
from tests.group.simulated import MEASURES, PARAMETERS, cohort_of, leading_tests, uneven_cohort
from tests.group.test_atlas import pool, result
from tests.group.test_conditions import own
from tests.group.test_effects import trains

IMPLANTS_MM = list(np.random.default_rng(0).normal(0, 25, (16, 60, 3)))


def test_power_moves_the_share_detected_and_not_the_measures_that_lead():
    rows = pd.concat(leading_tests(*uneven_cohort(seed, IMPLANTS_MM)) for seed in range(8))
    is_fair = rows.index.get_level_values("measure").isin(FAIR)
    assert (rows.p_value[is_fair] < 0.05).mean() <= 0.13
    assert (rows.p_value[~is_fair] < 0.05).mean() >= 0.6
    assert rows.sensitivity_differs.tolist() == (~is_fair).tolist()
    halved = leading_tests(*uneven_cohort(0, IMPLANTS_MM, gain=0.5)).drop("trend")
    assert (halved.p_value < 0.01).all()


def test_a_zones_evoked_size_is_in_microvolts_and_old_results_keep_their_flag(output):
    def sized(responses, **_):
        responses["evoked_rms_uv"] = np.where(responses.channel == "A1-A2", 100.0, 20)
        responses["detectable_uv"] = 30.0

    def earlier(responses, **_):
        del responses["detectable_uv"], responses["evoked_rms_uv"]
        responses["n_trials"] = 40

    for number in range(3):
        write_subject(output, number, edit=sized)
        write_subject(output, number, task="old", edit=earlier)
    assert pool(output, "--contrast", "task", "old", "spes") == 0
    row = own(output, "zones").query("measure == 'evoked_rms_uv' and end == 'channel'").iloc[0]
    assert row.difference == pytest.approx(80, abs=0.1)
    assert own(output, "contrast").sensitivity_differs.all()


def test_subjects_without_coordinates_make_no_trend():
    cohort, ages = cohort_of(0, 30)
    rows, notes = cohort.responses.rows, Notes()
    whole = Trends(cohort, {"age": np.where(ages < 20, np.nan, ages)}, MEASURES, PARAMETERS, notes)
    rows["distance_mm"] = rows.distance_mm.mask(ages[rows.subject] < 20)
    found = Trends(cohort, {"age": ages}, MEASURES, PARAMETERS, notes).overall().frame
    assert (found.n_subjects == (ages >= 20).sum()).all()
    assert found.slope.iloc[1] == pytest.approx(whole.overall().frame.slope.iloc[1], abs=0.01)
    assert "no distance" in " ".join(note.text for note in notes)


def test_a_parcel_pair_without_a_response_has_no_trend():
    cohort, ages = cohort_of(0, 12)
    pairs, rows = Pairs.in_atlas(cohort, cohort.places.parcel), cohort.responses.rows
    rows["detected"] = rows.detected.mask(pairs.codes == 1, 0)
    trends = Trends(cohort, {"age": ages}, MEASURES, PARAMETERS, Notes())
    found = trends.by_pair(SubjectCells(cohort, pairs.codes), pairs).frame
    ends = set(zip(found.stim_parcel, found.rec_parcel, strict=True))
    assert len(ends) == 15 and (0, 1) not in ends


@pytest.mark.parametrize(("n_subjects", "n_each"), [(5, 10), (12, 10), (12, 60)])
def test_a_rare_share_lies_within_its_interval(n_subjects, n_each):
    generator = np.random.default_rng(0)
    shares = generator.binomial(n_each, generator.beta(0.7, 6.3, (5000, n_subjects))) / n_each
    count, sampling = np.full(5000, n_subjects), np.full(5000, 1 / n_each)
    low, high = share_intervals(shares.mean(axis=1), shares.std(axis=1, ddof=1), count, sampling)
    assert ((low > 0.1) | (high < 0.1)).mean() <= 0.07
    assert np.median(high - low) < 0.45


def test_one_patient_in_two_datasets_counts_once(output, tmp_path, capsys):
    other, elsewhere_mm = tmp_path / "b", np.random.default_rng(0).normal(0, 20, (24, 3))
    for number in range(4):
        write_subject(output, number, traits={"patient": f"p{number}"} if number > 1 else {})
    write_subject(other, 0, task="other")
    write_subject(other, 1, task="other", positions_mm=elsewhere_mm)
    write_subject(other, 2, task="other", traits={"patient": "someone else"})
    write_subject(other, 9, task="other", positions_mm=elsewhere_mm, traits={"patient": "p3"})
    assert pool(output, "--pool", other) == 0
    counts = own(output, "subjects").set_index("subject").n // (8 * 24)
    assert counts.to_dict() == {"00": 2, "01": 1, "02": 1, "03": 2, "b/01": 1, "b/02": 1}
    assert "b/00 with 00, b/09 with 03" in capsys.readouterr().out


def test_spellings_make_no_strata_and_reviews_are_scored(output, tmp_path, capsys):
    def edit(responses, **_):
        responses["detected"] = responses.block <= 3

    for number, lobe in enumerate(["TEMPORAL", "temporal", "temporal ", "#DIV/0!", "frontal"]):
        write_subject(output, number, traits={"lobe": lobe}, edit=edit)
    cell = {"recording": "sub-00_task-spes", "montage": "Bipolar", "channel": "A47-A48"}
    reviews = [
        cell
        | {
            "method": "CCEP",
            "block": n + 1,
            "stim_site": f"A{2 * n + 1}-A{2 * n + 2}",
            "review": word,
        }
        for n, word in enumerate(["accept", "accept", "reject", "accept", *["reject"] * 4])
    ]
    write_rows(tmp_path / "reviews.tsv", [*reviews, reviews[0] | {"method": "cep"}])
    assert pool(output, "--stratify-by", "lobe", "--reviews", tmp_path / "reviews.tsv") == 0
    strata = result(output, "strata").query("by == 'lobe'")
    assert strata.groupby(strata.stratum.str.lower()).n_subjects.max().to_dict() == {
        "frontal": 1,
        "temporal": 3,
    }
    assert strata.stratum.nunique() == 2 and strata.probability_matched.notna().any()
    said = "".join(capsys.readouterr())
    assert all(
        words in said for words in ("#DIV/0! counts as no", "taken as one", "results of cep")
    )
    row = read_table(output / "group/desc-stimconn_quality.tsv").iloc[0]
    wanted = [8, 2 / 3, 4 / 5, (6 / 8 - 34 / 64) / (1 - 34 / 64)]
    assert row[["n_reviewed", "sensitivity", "specificity", "kappa"]].tolist() == pytest.approx(
        wanted, 1e-4
    )


def test_effects_are_compared_within_patients():
    """The far-reaching patient has most of the nausea, though in each it is the nearer."""
    rows = pd.concat(
        trains(*[effect] * count).assign(subject=subject, distance_mm=mm, detected=True)
        for subject, near_mm, counts in (("1", 20, (1, 6)), ("2", 22, (1, 6)), ("3", 80, (9, 1)))
        for effect, mm, count in zip(
            ("nausea", "clonic"), (near_mm, 1.02 * near_mm + 10), counts, strict=True
        )
    )
    parameters = GroupParameters()
    found = effect_tables(rows, by_effect(rows, parameters, Notes()), parameters)[
        "comparisons"
    ].frame
    row = found.iloc[0]
    assert abs(row.difference_mm_detected) == pytest.approx(10.81, abs=0.01)
    assert row.difference_mm * row.difference_mm_detected < 0 and row.n_subjects_detected == 3


def test_a_zone_that_only_lies_nearer_gets_no_difference():
    inside = {"channel": np.arange(42) < 2}
    shares = np.r_[0, 0, 1, np.zeros(39)]
    apart_mm, mixed_mm = (
        np.r_[near, np.linspace(21, 90, 39)] for near in ([10.05, 15.03, 19.83], [40, 60, 19.83])
    )
    assert np.isnan(_at_same_distance(shares, apart_mm, inside)["channel"])
    assert abs(_at_same_distance(shares, mixed_mm, inside)["channel"]) < 0.1
