"""The demo's cohort, and the views that need one like it."""

import contextlib
import io
import json
import os
import re
from itertools import pairwise
from pathlib import Path
from urllib.parse import unquote

import numpy as np
import pytest
from scipy import stats

from bidsapp.api import load_results
from bidsapp.cli import demo
from bidsapp.derivatives.tables import read_table
from bidsapp.workflows.participant.validation import Validation
from tests.reports.reading import choose, drawn, every_choice, in_axis_units, labels


@pytest.fixture(scope="module")
def ran(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    with contextlib.redirect_stdout(io.StringIO()) as said:
        assert demo.main([str(folder), "--patients", "3"]) == 0
    return folder / "derivatives", said.getvalue()


@pytest.fixture(scope="module")
def derivatives(ran):
    return ran[0]


@pytest.fixture(scope="module")
def awake(derivatives):
    return load_results(derivatives).responses("ccep", subject="02", task="awake")


@pytest.fixture
def page(derivatives, opened):
    """The patient with the grid."""
    return opened(derivatives / "sub-02.html")


def group_table(derivatives, name):
    return read_table(derivatives / "group" / f"{name}.tsv")


def test_the_planted_truth_comes_back_as_valid_derivatives(ran):
    derivatives, said = ran
    found, false, timed = map(float, re.findall(r"\(([\d.]+)%\)", said))
    assert found > 90 and false < 1 and timed > 80
    delay_ms, slope = (float(value) for value in re.findall(r": (-?[\d.]+) ms", said))
    assert delay_ms == pytest.approx(4, abs=0.6)
    assert slope == pytest.approx(-0.15, abs=0.1)
    curve = group_table(derivatives, "desc-ccep_bydistance").query("by == 'all'")
    assert curve.probability_detected.corr(curve.from_mm) < -0.8
    for dataset in (derivatives.with_name("bids"), derivatives):
        with Validation(dataset) as validation:
            assert not validation.errors()


def test_the_console_says_each_thing_once(ran):
    notes = [
        line for line in ran[1].splitlines() if re.match(r"  (warning|skipped|inferred)", line)
    ]
    assert len(notes) == len(set(notes)) > 5
    assert ran[1].count("like every other variant of MNI152. [all recordings]") == 1
    assert "no usable" not in ran[1]


def test_the_first_screen_says_what_was_found_and_the_first_cell_is_strong(
    page, derivatives, awake
):
    rows = load_results(derivatives).responses("ccep", subject="02")
    found = page.inner_text("#found")
    assert f"{rows.detected.sum()} of {rows.detected.count()} connections tested had" in found
    assert f"{rows.n1_latency_ms.median():.3g} ms\nN1 latency" in found
    assert page.locator("#found").bounding_box()["height"] < 600
    best = awake.loc[awake.dropna(subset="n1_latency_ms").early_rms_uv.idxmax()]
    assert page.inner_text("#cell-title").startswith(f"{best.stim_site} → {best.channel}")
    assert page.locator("#measure option").all_inner_texts()[1] == "N1 latency, ms"
    link = page.locator("#found a").last
    link.click()
    assert page.inner_text("#cell-title").startswith(link.inner_text())


def test_a_response_shows_its_trials_and_its_artifact(page, awake):
    choose(page, "LH1-LH2 4 mA #2", "LH4-LH5")
    row = awake.query("block == 2 and channel == 'LH4-LH5'").iloc[0]
    read = "all => all.map((box) => ['x', 'y', 'width', 'fill'].map((n) => box.getAttribute(n)))"
    boxes = page.locator("#cell .trials rect").evaluate_all(read)
    assert len({box[1] for box in boxes}) == 10
    colours = np.array([re.findall(r"\d+", box[3]) for box in boxes], int).reshape(10, -1, 3)
    darkest = colours[..., 1].mean(axis=0).argmin()
    x, y, width = map(float, boxes[darkest][:3])
    darkest_ms = np.ravel(in_axis_units(page.locator("#cell .trials"), [[x + width / 2, y]]))[0]
    assert darkest_ms == pytest.approx(row.n1_latency_ms, abs=3)
    red, _, blue = colours[:, darkest].T
    assert (np.sign(red - blue) == np.sign(row.n1_amplitude_uv)).all()
    (times_ms, before_uv), (_, after_uv) = drawn(page, "uncleaned"), drawn(page, "cleaned")
    removed_uv = np.abs(before_uv - after_uv)
    assert removed_uv[np.abs(times_ms - 1) < 2].max() > 3 * removed_uv[times_ms > 30].max()


def test_a_site_shows_all_its_channels_and_a_channel_all_sites(page, awake):
    def stacked(kind=""):
        rows = page.locator(f"#stack .row{kind}")
        return rows.evaluate_all("all => all.map((row) => row.dataset.name)")

    choose(page, "LA1-LA2", None)
    own = awake[awake.stim_site == "LA1-LA2"]
    assert sorted(stacked()) == sorted(own.channel)
    assert set(stacked(".detected")) == set(own.channel[own.detected.fillna(False)])
    every_choice(page, ["gain", "until"])
    choose(page, None, "LT2-LT3")
    assert len(stacked()) == awake.block.nunique()
    assert len(stacked(".detected")) == awake.detected[awake.channel == "LT2-LT3"].sum()
    page.click("#stack .row[data-name='LF1-LF2'] text")
    assert page.inner_text("#cell-title").startswith("LF1-LF2 → LT2-LT3")


def test_the_matrix_is_searched_sorted_and_zoomed_and_no_labels_overlap(page, awake):
    assert [*labels(page)[0]][:4] == ["G1-G2", "LA1-LA2", "LF1-LF2", "LH1-LH2 1 mA"]
    page.select_option("#order", "responses")
    counts = awake.groupby("channel").detected.sum()[list(labels(page)[1])]
    assert counts.is_monotonic_decreasing and counts.iloc[0] > 0
    page.select_option("#order", "lead")
    page.fill("#search", "LH > thalamus, G")
    rows, columns = labels(page)
    assert {name[:2] for name in rows} == {"LH"}
    assert {name[0] for name in columns} == {"G", "L"} and "LT1-LT2" in columns
    assert "LT7-LT8" not in columns
    page.fill("#search", "nowhere")
    assert "No site or channel matches" in page.inner_text("#legend")
    page.fill("#search", "")
    page.set_viewport_size({"width": 700, "height": 800})
    page.wait_for_function("document.getElementById('matrix').dataset.cellWidth < 10")
    assert list(labels(page)[1]) == ["G", "LA", "LF", "LH", "LI", "LP", "LT", "RH"]
    page.select_option("#zoom", "2")
    columns = labels(page)[1]
    assert len(columns) == awake.channel.nunique() and np.diff([*columns.values()]).min() >= 11
    leads = json.loads(page.get_attribute("#site-brain", "data-leads"))
    assert len(leads) == 8
    assert all(a[1] != b[1] or b[2] - a[2] >= 19.9 for a, b in pairwise(leads))


def test_the_brain_is_coloured_by_latency_or_size(page):
    picture = "canvas => canvas.toDataURL()"
    by_latency = page.eval_on_selector("#site-brain", picture)
    page.select_option("#brain-measure", "n1_amplitude_uv")
    assert page.eval_on_selector("#site-brain", picture) != by_latency
    assert re.search(r"N1 amplitude, µV: ≤ \d", page.inner_text("#brain-legend"))


def test_degrees_and_current_curves_are_those_of_the_group_level(page, derivatives):
    own = "subject == '02' and condition == 'task-awake'"
    nodes = group_table(derivatives, "desc-ccep_nodes").query(own).set_index("name")
    for kind, column in (("site", "outdegree_normalised"), ("channel", "indegree_normalised")):
        read = "all => all.map(({ dataset }) => [dataset.name, +dataset.share])"
        shares = dict(page.locator(f".degree.{kind}").evaluate_all(read))
        assert shares == pytest.approx(nodes[column].dropna().to_dict(), abs=1e-5)
    channel = page.locator("#current-plot .curve").last.get_attribute("data-name")
    currents_ma, sizes_uv = drawn(page, f"curve[data-name='{channel}']", "#current-plot")
    curves = group_table(derivatives, "desc-ccep_currentcurves").query(own)
    assert currents_ma == pytest.approx([1, 2, 4], abs=0.01)
    assert sizes_uv == pytest.approx(curves.early_rms_uv[curves.channel == channel], abs=0.1)


def test_after_effects_show_their_bands(page):
    page.select_option("#recording", "sub-02_task-hfs")
    page.select_option("#method", "aftereffect")
    choose(page, "LH1-LH2 1 mA", "LA1-LA2")
    assert page.inner_text("#cell-verdict").startswith("Detected")
    read = "all => all.map((bar) => +bar.getAttribute('height'))"
    heights = page.locator("#cell .bar").evaluate_all(read)
    assert len(heights) == 5 and np.argmax(heights) == 0
    page.click("#tabs [value=site]")
    assert page.locator("#stack .band").count() > 300


def test_a_cell_of_the_group_has_its_interval_and_leads_to_its_subjects(derivatives, opened):
    page = opened(derivatives / "group.html")
    pair = "lh_Hippocampus", "lh_Amygdala"
    choose(page, *pair)
    page.select_option("#measure", "n1_latency_ms")
    rows = group_table(derivatives, "atlas-DesikanKilliany_desc-ccep_weighted")
    row = rows.set_index(["stim_parcel", "rec_parcel"]).loc[pair]
    said = page.inner_text("#pair-estimate")
    limits_ms = [float(value) for value in re.search(r"interval (\S+) to ([\d.]+)", said).groups()]
    assert limits_ms == pytest.approx([row.n1_latency_ms_low, row.n1_latency_ms_high], abs=0.06)
    assert "3 subjects" in said
    page.select_option("#shown", index=1)
    page.select_option("#measure", "n1_latency_ms")
    delay_ms = re.match(r"N1 latency: B less A: (\S+) ms", page.inner_text("#pair-estimate"))[1]
    assert float(delay_ms) == pytest.approx(4, abs=1)
    every_choice(page, ["method", "shown"])
    page.select_option("#method", index=0)
    link = page.locator("#pair-subjects a").nth(1).get_attribute("href")
    name, _, search = link.partition("#")
    rows, columns = labels(opened(derivatives / name, search))
    assert {name[:2] for name in rows} == {"LH"} and {name[:2] for name in columns} == {"LA"}


def test_one_table_compares_the_subjects_data(derivatives, opened):
    quality = group_table(derivatives, "desc-stimconn_quality").set_index("subject")
    assert quality.n_channels.tolist() == [64, 80, 64]
    assert quality.n_stimulations.tolist() == [196 + 13, 196, 196]  # The first was mapped too.
    assert quality.background_rms_uv.between(20, 40).all()
    # The second patient's recorder rings.
    assert quality.artifact_stop_ms.idxmax() == "02"
    table = opened(derivatives / "group.html").locator("#subjects table").first
    assert table.locator("tbody tr").count() == 3


def test_far_fields_shrink_on_the_bipolar_montage_as_in_the_paper(derivatives):
    rows = group_table(derivatives, "desc-ccsr_ratios").query("subject == 'all'")
    ratios = rows.query("measure == 'ccsr_uv'").set_index(["montage", "tissue"]).ratio
    assert 0.5 < ratios["bipolar", "deep_white"] < 0.7 < ratios["bipolar", "grey"] < 1
    assert 0.2 < ratios["laplacian", "deep_white"] < 0.4


def test_each_section_leads_with_its_finding_and_folds_its_tables(derivatives, opened):
    page = opened(derivatives / "group.html")
    row = group_table(derivatives, "desc-ccep_contrast").set_index("measure").loc["n1_latency_ms"]
    said = re.search(
        r"N1 latency by (\S+) ms \(95% interval (\S+) to (\S+)\)",
        page.inner_text("#contrast .finding"),
    )
    limits = [row.difference, row.difference_low, row.difference_high]
    assert list(map(float, said.groups())) == pytest.approx(limits, abs=0.006)
    for section in page.locator("section:not(#papers, #methods)").all():
        assert section.locator("h2 + .finding").count() == 1
    assert page.locator("table:visible").count() == 1
    tables = " ".join(page.locator("table").all_text_contents())
    assert not re.search(r"\de-\d|[a-z]_[a-z]|\bnan\b", tables)
    assert page.evaluate(
        "[...document.querySelectorAll('.notes ul')].every((u) => u.scrollHeight <= u.clientHeight)"
    )


def test_every_figure_that_the_manual_names_is_saved_and_on_the_page(derivatives, opened):
    manual = (Path(__file__).parents[2] / "docs" / "papers.md").read_text()
    named = set(re.findall(r"`([a-z0-9-]+\.svg)`", manual))
    page = opened(derivatives / "group.html")
    linked = page.locator("figcaption a").evaluate_all("all => all.map((a) => a.pathname)")
    assert len(named) > 20 and named <= {Path(link).name for link in linked}
    assert all(map(os.path.exists, map(unquote, linked)))
    page.select_option("#effect", "any effect")
    legends = page.locator("#effect-maps .legend").all_inner_texts()
    assert [text.split(",")[0] for text in legends if "µV" in text] == [
        "Activation",
        "Activation under 30 mm",
        "Activation from 30 mm",
    ]


def test_the_papers_further_tables_are_those_of_the_responses(derivatives):
    results = load_results(derivatives)
    onsets = (
        results.responses("gamma", subject="01").query("detected").dropna(subset="onset_latency_ms")
    )
    line = stats.linregress(onsets.distance_mm, onsets.onset_latency_ms)
    fit = group_table(derivatives, "desc-gamma_onsetfits").set_index("subject")
    assert fit.slope_ms_per_mm_detected["01"] == pytest.approx(line.slope, rel=1e-3)
    assert fit.r_squared_detected["01"] == pytest.approx(line.rvalue**2, rel=1e-3)
    # The planted waves travel 3 mm in a millisecond.
    assert fit.slope_ms_per_mm_detected["all"] == pytest.approx(1 / 3, abs=0.15)
    rows = results.responses("ccsr", montage="average").dropna(subset="cluster_p")
    clusters = group_table(derivatives, "desc-ccsr_clusters").query("montage == 'average'")
    assert (clusters.n * clusters.share).sum() == pytest.approx(
        (rows.cluster_p < 0.05).sum(), abs=0.1
    )
    assert "mixed" in set(group_table(derivatives, "desc-ccsr_sites").site_tissue)
    domains = group_table(derivatives, "desc-hfs_domains").set_index("subject").loc["all"]
    assert domains.rho_detected > 0.8 and domains.ratio_detected == pytest.approx(1, abs=0.2)


def test_a_train_shows_its_polarities_its_pulses_and_its_spectrogram(page):
    page.select_option("#recording", "sub-02_task-hfs")
    page.select_option("#method", "hfs")
    odd, even = (
        in_axis_units(
            page.locator("#cell svg:has(.polarity)"),
            np.reshape(np.array(re.findall(r"-?[\d.]+", line.get_attribute("d")), float), (-1, 2)),
        )[1]
        for line in page.locator("#cell .polarity").all()[:2]
    )
    # They differ in the artifact, and share the response between the pulses.
    assert np.abs(odd - even)[:4].max() > 5 * np.abs(odd - even)[8:-2].max()
    assert np.corrcoef(odd[8:-2], even[8:-2])[0, 1] > 0.9
    assert page.locator("#cell svg.trials, #cell svg.map").count() == 2
