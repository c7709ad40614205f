"""Planted effects come back, and nothing else does, though subjects and sites differ."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from bidsapp.core.notes import Notes
from bidsapp.group.contrasts import match_conditions
from bidsapp.methods.ccsr.comparison import montage_tables
from bidsapp.methods.gamma.trends import trend_tables
from bidsapp.methods.statistics.inference import mean_difference
from tests.group.simulated import MEASURES, PARAMETERS, cohort_of, inferences


def test_mean_differences_are_students_or_else_the_sign_test():
    values = pd.Series([1, 2, 6, 1, 1, 1, 0, 0, 5], list("aaabbbccd"))
    found, expected = mean_difference(values, values.index), stats.ttest_1samp([1, 2, 6], 0)
    assert found.loc["a"].tolist() == pytest.approx(
        [3, 3, *expected.confidence_interval(), expected.pvalue]
    )
    assert found.p_value[1:].fillna(-1).tolist() == [0.25, 1, -1]
    assert found.difference_low[1:].isna().all()


def test_a_delay_an_age_slope_and_a_receptive_zone_come_back():
    cohort, ages = cohort_of(1, 30, delay_ms=3, ms_per_year=-0.2, zone=1)
    found = inferences(cohort, ages).set_index(["test", "measure"]).sort_index()
    for test, truth in (("contrast", 3), ("trend", -0.2)):
        for name in (test, f"{test} by pair"):
            rows = found.loc[[(name, "n1_latency_ms")]]
            assert ((rows.estimate_low < truth) & (truth < rows.estimate_high)).mean() > 0.8
            assert rows.estimate.mean() == pytest.approx(truth, rel=0.25)
    zones = found.loc["zones"]
    assert (
        zones.p_value["indegree_normalised"] < 0.001 < 0.05 < zones.p_value["outdegree_normalised"]
    )
    assert found.p_value["distance", "n1_latency_ms"].item() < 0.001


def test_without_an_effect_few_tests_are_significant():
    rows = pd.concat(inferences(*cohort_of(seed, 8)) for seed in range(12)).dropna(subset="p_value")
    rates = (rows.p_value < 0.05).groupby(rows.test).mean()
    assert rates[["contrast by pair", "trend by pair"]].max() < 0.09
    assert rates[["contrast", "trend", "zones"]].mean() < 0.12


def test_one_patient_gets_a_result_over_its_sites():
    contrast = match_conditions(cohort_of(0, 1, delay_ms=5)[0], MEASURES, PARAMETERS, Notes())
    row = contrast.overall().frame.set_index("measure").loc["n1_latency_ms"]
    assert (row.unit, row.n_subjects) == ("site", 1) and row.n_sites > 6
    assert 2 < row.difference_low < 5 < row.difference_high


def gamma_rows(seed, per_ma=0.0, ms_per_mm=0.0):
    generator = np.random.default_rng(seed)
    subject, site, level, channel = np.indices((6, 4, 2, 10)).reshape(4, -1)
    current_ma = np.array([5, 10])[level]
    distance_mm = generator.uniform(0, 29, len(site)) * generator.uniform(0.6, 1, 6)[subject]
    return pd.DataFrame(
        {"subject": subject.astype(str), "stim_site": site, "current_ma": current_ma}
    ).assign(
        recording="r",
        block=2 * site + level,
        channel=channel,
        montage="common",
        significant=True,
        detected=True,
        distance_mm=distance_mm,
        snr=generator.normal(10 + per_ma * current_ma + generator.normal(0, 2, 6)[subject]),
        onset_latency_ms=generator.normal(
            30 + ms_per_mm * distance_mm + generator.normal(0, 10, 6)[subject]
        ),
    )


def test_gamma_by_current_and_by_distance():
    rows = gamma_rows(0, per_ma=0.2, ms_per_mm=0.5)
    found = {name: table.frame for name, table in trend_tables(rows).items()}
    sums = rows[rows.subject == "0"].groupby(["current_ma", "stim_site"]).snr.sum()
    by_site = found["sitetests"].set_index("subject")
    assert by_site.p_value["0"] == pytest.approx(stats.ttest_rel(sums[10], sums[5]).pvalue)
    assert by_site.difference_low["all"] < 10 < by_site.difference_high["all"]
    (currents,), (distances,) = (found[f"{n}tests"].itertuples() for n in ("current", "distance"))
    assert (currents.first, currents.second, distances.second) == ("low", "medium", "15")
    assert max(currents.p_value_detected, distances.p_value_detected) < 0.01
    null = pd.concat(trend_tables(gamma_rows(seed))["distancetests"].frame for seed in range(12))
    assert (null.p_value < 0.05).sum() <= 2 < (null.p_value_paper < 0.05).sum()


def test_the_bilateral_average_against_the_ipsilateral():
    rows = gamma_rows(0).assign(
        tissue="outside", site_tissue="grey", ccep_rms_uv=1.0, cluster_p=1.0
    )
    rows = rows.assign(ccsr_percent=0, ratio_to_average=1.0)
    rises_uv = np.random.default_rng(0).normal(0.2, 1, len(rows)) * (rows.subject != "0")
    both = [
        rows.assign(montage="ipsilateral", ccsr_uv=rows.snr),
        rows.assign(montage="average", ccsr_uv=rows.snr + rises_uv),
    ]
    (row,) = (
        montage_tables(pd.concat(both))["averages"].frame.query("measure == 'ccsr_uv'").itertuples()
    )
    assert row.p_value_paper == pytest.approx(stats.wilcoxon(rises_uv[rows.subject != "0"]).pvalue)
    assert row.n_subjects == 5 and row.difference_low < 0.2 < row.difference_high
