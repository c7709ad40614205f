import shutil
from dataclasses import replace
from functools import partial
from time import monotonic, sleep
from xml.etree import ElementTree

import mne
import nibabel
import numpy as np
import pytest

from bidsapp.anatomy.cortex import cortex_mm
from bidsapp.derivatives.tables import read_table
from bidsapp.simulate.bids import write_recording
from bidsapp.simulate.cohort import simulate_cohort
from bidsapp.workflows.participant import job
from tests.group.planted import write_subject
from tests.reports.reading import choose, count_pixels, drawn, every_choice, in_axis_units
from tests.running import run as run_without_report
from tests.running import small_scene, table

run = partial(run_without_report, report=True)


@pytest.fixture(scope="module")
def derivatives(tmp_path_factory):
    """Its reports are built after the input is gone."""
    bids, output = (tmp_path_factory.mktemp(name) for name in ("bids", "out"))
    simulate_cohort(bids, 2)
    config = bids / "c.toml"
    config.write_text("[ccep]\nz_threshold = 6\n[group]\nmin_effect_trains = 2")
    for level in ("participant", "group"):
        assert run(bids, output, "--no-report", "--config", config, level=level) == 0
    assert not list(output.glob("*.html"))
    shutil.rmtree(bids)
    for level in ("participant", "group"):
        assert run(bids, output, "--reports-only", level=level) == 0
    return output


@pytest.mark.parametrize(
    ("block", "site", "channel"), [(1, "H1-H2 #1", "C2-C3"), (4, "R1-R2", "H1-H2")]
)
def test_choosing_a_cell_shows_its_own_trace(derivatives, opened, block, site, channel):
    page = opened(derivatives / "sub-01.html")
    choose(page, site, channel)
    assert page.inner_text("#cell-title").startswith(f"{site[:5]} → {channel}")
    evoked = mne.read_evokeds(next(derivatives.glob("sub-01/ieeg/*ccepBipolar_ave.fif")))[block - 1]
    saved_uv, (times_ms, shown_uv) = 1e6 * evoked.get_data(channel)[0], drawn(page, "mean")
    assert shown_uv == pytest.approx(
        np.interp(times_ms, 1000 * evoked.times, saved_uv), abs=np.ptp(saved_uv) / 200
    )
    baseline_uv = saved_uv[(evoked.times >= -0.2) & (evoked.times <= -0.01)]
    assert drawn(page, "threshold")[1][0] == pytest.approx(6 * baseline_uv.std(ddof=1), rel=0.02)
    row = (
        table(derivatives, "ccep_responses", "01")
        .set_index(["block", "channel"])
        .loc[block, channel]
    )
    for time, size in (("peak_latency_ms", "amplitude_uv"), ("n1_latency_ms", "n1_amplitude_uv")):
        mark = f"#cell .peak[data-measure={time}]"
        at = [[float(page.get_attribute(mark, name)) for name in ("cx", "cy")]]
        assert np.ravel(in_axis_units(page.locator("#cell svg").first, at)) == pytest.approx(
            [row[time], row[size]], abs=0.3
        )
    # The planted response varies by 15% between trials, over noise.
    edge_ms, edge_uv = drawn(page, "spread")
    at_peak = np.isclose(edge_ms, times_ms[np.abs(shown_uv).argmax()], atol=0.1)
    assert 0.05 < np.ptp(edge_uv[at_peak]) / 2 / abs(row.amplitude_uv) < 0.3


def test_the_planted_gamma_burst_is_timed(derivatives):
    """Its envelope is a Gaussian at 50 ms, with a deviation of 15."""
    rows = table(derivatives, "gamma_responses", "01").query(
        "stim_site == 'H1-H2' and channel == 'C1'"
    )
    assert rows.onset_latency_ms.between(10, 35).all()
    assert rows.peak_latency_ms.tolist() == pytest.approx([50, 50], abs=8)


def test_every_view_draws(derivatives, opened):
    page = opened(derivatives / "sub-01.html")
    assert "reached 6 within 200 ms" in page.inner_text("#methods")
    page.select_option("#method", "ccsr")
    page.check("#overlay")
    assert (page.locator("#cell .overlay").count(), page.locator("#cell .map").count()) == (3, 1)
    every_choice(page, ["recording", "method", "montage"])
    page.select_option("#method", "hfs")
    every_choice(page, ["measure"])
    lines_hz = [drawn(page, role)[0][0] for role in ("artifact-line", "response-line")]
    assert lines_hz == pytest.approx([21.6, 43.2], abs=0.1)
    page.select_option("#effect", "deja vu (level 3)")
    assert {link.text_content()[:9] for link in page.locator("#circle .link").all()} == {
        "H1-H2 → C"
    }
    page = opened(derivatives / "group.html")
    for menus in (["atlas", "method"], ["measure"], ["coverage-atlas"], ["effect-atlas", "effect"]):
        every_choice(page, menus)
    assert page.locator("#effect-maps canvas").count() == 4 * 6


@pytest.mark.usefixtures("blank_figures")
def test_a_review_goes_round_and_the_automatic_verdicts_stay(derivatives, opened, tmp_path):
    output = shutil.copytree(derivatives, tmp_path / "out")
    page = opened(output / "sub-01.html")
    choose(page, "H1-H2 #1", "C1-C2")
    page.click("#reject")
    page.keyboard.press("n")
    page.keyboard.press("r")
    choose(page, "C1-C2", "A1-A2")
    page.click("#accept")
    with page.expect_download() as download:
        page.click("#save")
    saved = output / "reviews" / download.value.suggested_filename
    download.value.save_as(saved)
    page.evaluate("localStorage.clear()")
    page = opened(output / "sub-01.html")
    page.set_input_files("#load", saved)
    choose(page, "H1-H2 #1", "C2-C3")
    page.wait_for_selector("#reject[aria-pressed=true]")
    assert run(tmp_path / "none", output, "--no-report", "--methods", "ccep", level="group") == 0
    before, after = (
        read_table(folder / "group" / "atlas-region_desc-ccep_connections.tsv").set_index(
            ["stim_parcel", "rec_parcel"]
        )
        for folder in (derivatives, output)
    )
    assert not (output / "group.html").exists()
    assert run(tmp_path / "none", output, "--reports-only", level="group") == 0
    assert opened(output / "group.html").locator("#method option").all_inner_texts() == [
        "Evoked potentials (ccep), bipolar"
    ]
    assert after.probability.equals(before.probability)
    moved = ((after.probability_reviewed - after.probability) * after.n).round().dropna()
    assert moved[moved != 0].to_dict() == {
        ("left hippocampus", "left cingulate"): -2,
        ("left cingulate", "left amygdala"): 1,
    }


@pytest.mark.usefixtures("blank_figures")
def test_reviews_survive_a_reload_and_not_a_change_of_their_response(bids, output, opened, capsys):
    assert run(bids, output, "--methods", "ccep") == 0
    page = opened(output / "sub-01.html")
    for site, channel in (("H1-H2", "C1-C2"), ("A1-A2", "H1-H2")):
        choose(page, site, channel)
        page.click("#reject")
    page = opened(output / "sub-01.html")
    choose(page, "H1-H2", "C1-C2")
    assert page.get_attribute("#reject", "aria-pressed") == "true"
    assert page.is_hidden("#outdated")
    with page.expect_download() as download:
        page.click("#save")
    download.value.save_as(saved := output / "reviews" / "mine.tsv")

    # The last pulse of A1-A2 goes, and that response rests on other trials.
    events = next(bids.rglob("*_events.tsv"))
    events.write_text("".join(events.read_text().splitlines(keepends=True)[:-1]))
    assert run(bids, output, "--methods", "ccep") == 0
    page = opened(output / "sub-01.html")
    assert page.inner_text("#outdated").startswith("1 reviews were made on results that have")
    choose(page, "A1-A2", "H1-H2")
    assert page.get_attribute("#reject", "aria-pressed") == "false"
    page.click("#forget")
    assert page.is_hidden("#outdated")
    capsys.readouterr()
    assert run_without_report(bids, output, level="group") == 0
    said = capsys.readouterr().out
    assert "1 reviews of ccep were made on results" in said
    assert "1 reviews of ccep were taken in" in said

    # A file of an earlier release says nothing of the response, and counts as it did.
    rows = [line.split("\t")[:7] for line in saved.read_text().splitlines()]
    saved.write_text("\n".join(map("\t".join, rows)))
    assert run_without_report(bids, output, level="group") == 0
    assert "2 reviews of ccep were taken in" in capsys.readouterr().out


def test_a_parcel_shows_its_row_on_the_cortex_and_in_gifti(derivatives, opened):
    page = opened(derivatives / "group.html")
    page.select_option("#atlas", "DesikanKilliany")
    assert page.locator("#parcel option").all_inner_texts()[-2:] == [
        "lh_isthmuscingulate",
        "rh_Hippocampus",
    ]
    for parcel, least, most in (("lh_Hippocampus", 500, 1e6), ("lh_isthmuscingulate", 0, 0)):
        page.select_option("#parcel", parcel)
        for view in ("Left, medial", "Left, deep"):
            canvas = page.locator(f"#map canvas[aria-label='{view}']")
            assert least <= count_pixels(canvas, "red > 180 && green > 170 && blue < 60") <= most
    (path,) = derivatives.glob(
        "figures/group/atlas-Desikan*[pP]eakLatencyMs_desc-ccep*hemi-L.func.gii"
    )
    (latencies_ms,) = (
        a.data for a in nibabel.load(path).darrays if a.meta["Name"] == "lh_Hippocampus"
    )
    beside_amygdala = np.linalg.norm(cortex_mm() - (-22, -4, -20), axis=1).argmin()
    assert np.isnan(latencies_ms[beside_amygdala])
    isthmus = np.linalg.norm(cortex_mm() - (-4, -46, 24), axis=1).argmin()
    assert latencies_ms[isthmus] == pytest.approx(45, abs=1)


def test_no_data_does_not_look_like_zero(output, opened):
    write_subject(output, 1, n_sites=2, probability=np.zeros((4, 4)))
    assert run(output.parent / "none", output, level="group") == 0
    page = opened(output / "group.html")
    colours = """(canvas, rows) => {
        const { left, top, cellWidth } = canvas.dataset;
        const pen = canvas.getContext("2d");
        const { data } = pen.getImageData(+left + 1.5 * cellWidth, +top, 1, 999);
        return rows.map((row) => [...data.slice(4 * (row + 0.5) * cellWidth)].slice(0, 3));
    }"""
    names = page.locator("#parcel option").all_inner_texts()
    rows = [names.index("L_b"), names.index("R_b")]
    assert page.eval_on_selector("#matrix", colours, rows) == [[68, 1, 84], [212] * 3]


def test_a_datasets_text_is_never_markup_and_its_names_come_back(tmp_path, output, opened):
    markup = "</script><img src=x onerror=alert(1)>$\\x{{7}}"
    scene = small_scene()
    renamed = [
        replace(e, name=e.name.replace("R", "=<b>R"), region=markup) if "R" in e.name else e
        for e in scene.electrodes
    ]
    write_recording(tmp_path / "bids", "01", replace(scene, electrodes=renamed))
    assert run(tmp_path / "bids", output, "--methods", "ccep") == 0
    page = opened(output / "sub-01.html")
    choose(page, "H1-H2", "=<b>R1-=<b>R2")
    assert "→ =<b>R1-=<b>R2" in page.inner_text("#cell-title")
    assert markup in page.inner_text("#cell-verdict")
    page.click("#accept")
    with page.expect_download() as download:
        page.click("#save")
    assert "\t'=<b>R1" in download.value.path().read_text()
    assert run(tmp_path / "bids", output, "--reviews", download.value.path(), level="group") == 0
    page = opened(output / "group.html")
    assert "1 reviews of ccep were taken in" in page.inner_text("#summary")
    page.select_option("#atlas", "region")
    assert f"rh_{markup}" in page.locator("#parcel option").all_inner_texts()


def test_a_finished_subjects_page_does_not_wait_for_the_others(
    bids, output, monkeypatch, blank_figures, capsys
):
    write_recording(bids, "02", small_scene())

    def once_the_first_page_is_there(recording, *arguments, open_recording=job.open_recording):
        deadline = monotonic() + 60
        while recording.entities["sub"] == "02" and not (output / "sub-01.html").exists():
            assert monotonic() < deadline
            sleep(0.01)
        return open_recording(recording, *arguments)

    monkeypatch.setattr(job, "open_recording", once_the_first_page_is_there)
    monkeypatch.setattr("bidsapp.workflows.run.available_cpus", lambda: 2)
    assert run(bids, output, "--methods", "ccep", report=True) == 0
    said = capsys.readouterr().out
    assert [said.count(f"Report: {output / f'sub-0{n}.html'}") for n in (1, 2)] == [1, 1]


def test_a_failure_is_on_the_first_screen(bids, output, opened):
    next(bids.rglob("*.eeg")).unlink()
    assert run(bids, output) == 66
    assert "does not exist" in opened(output / "sub-01.html").inner_text("#summary .warning")


@pytest.mark.usefixtures("blank_figures")
def test_a_large_page_loads_the_same_data_from_files_beside_it(
    derivatives, tmp_path, monkeypatch, tab
):
    output = shutil.copytree(derivatives, tmp_path / "out")
    monkeypatch.setattr("bidsapp.reports.page._MOST_CHARACTERS", 0)
    assert run(tmp_path / "none", output, "--reports-only", "--participant-label", "01") == 0
    assert run(tmp_path / "none", output, "--reports-only", level="group") == 0
    seen = []
    for folder in (derivatives, output):
        tab.goto((folder / "sub-01.html").as_uri())
        tab.wait_for_selector("#cell-plots .mean", state="attached")
        tab.wait_for_function("awaited.size === 0")
        plots = tab.inner_html("#cell-plots")
        tab.goto((folder / "group.html").as_uri())
        tab.wait_for_selector("#pair-title:has-text('→')")
        seen.append((plots, tab.inner_text("#pair-values")))
    assert seen[0] == seen[1]
    assert (output / "sub-01.html").stat().st_size < (derivatives / "sub-01.html").stat().st_size
    shutil.rmtree(output / "figures")
    tab.goto((output / "sub-01.html").as_uri())
    tab.wait_for_selector("#missing-data")


def test_the_plots_of_a_response_are_saved_as_one_figure(derivatives, opened):
    page = opened(derivatives / "sub-01.html")
    with page.expect_download() as download:
        page.click("#save-plots")
    figure = ElementTree.parse(download.value.path()).getroot()
    assert len(figure.findall("{*}svg")) == page.locator("#cell-plots svg").count() > 1
    assert "unfiltered" in [text.text for text in figure.findall("{*}text")]


def test_the_reports_of_a_real_recording_in_a_native_space(public_data, output, opened):
    for level in ("participant", "group"):
        assert run(public_data / "recordings" / "seeg-mef3", output, level=level) == 0
    page = opened(output / "sub-01.html")
    assert "header says 100 Hz" in page.inner_text("#summary .warning")
    assert "no brain can be drawn" in page.inner_text("#contacts")
    every_choice(page, ["method", "measure"])
    assert "No pair has enough responses" in opened(output / "group.html").inner_text("#legend")
