import inspect
import tarfile
from collections import Counter

import mne
import numpy as np
import pandas as pd
import pytest
from mne_bids import BIDSPath

from bidsapp import api
from bidsapp.derivatives import tables
from bidsapp.simulate.bids import write_recording
from bidsapp.simulate.cohort import simulate_cohort
from bidsapp.simulate.patients import simulate_patients
from tests.api.pages import code_of
from tests.derivatives.test_earlier_releases import SIMULATED_BY_0_1_0
from tests.running import run, small_scene, table

QUICK = {"no_report": True, "skip_bids_validator": True}


@pytest.fixture(scope="module")
def cohort(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cohort")
    simulate_cohort(folder / "bids", 2)
    return folder


@pytest.fixture(scope="module")
def results(cohort):
    api.run_participant(cohort / "bids", cohort / "all", **QUICK)
    return api.run_group(cohort / "bids", cohort / "all", **QUICK)


@pytest.mark.filterwarnings("ignore")
def test_the_python_page_runs_and_finds_what_it_says(tmp_path, monkeypatch):
    planted = simulate_patients(tmp_path / "demo" / "bids", 2)[0]
    monkeypatch.chdir(tmp_path)
    exec(code_of("python.md"), names := {})
    assert names["matrix"].loc["lh_Hippocampus", "lh_Amygdala"] > 0.5
    one, other = map(planted.contacts.index, names["channel"].split("-"))
    sources = planted.series[0].sources
    response = max(sources, key=lambda s: abs(s.gains[one] - s.gains[other])).response
    assert 1000 * names["latency_s"] == pytest.approx(response.latency_ms, abs=3)
    keys = ["block", "channel", "detected"]
    on_disk = names["results"].responses("ccep", subject="01", task="propofol")
    assert names["in_memory"].responses("ccep")[keys].to_dict() == on_disk[keys].to_dict()
    found = names["table"][names["table"].detected.fillna(False)]
    assert found.channel.tolist() == ["B1-B2", "B2-B3"]
    assert found.peak_latency_ms.tolist() == pytest.approx([30, 30], abs=1)


def test_keywords_and_a_bidspath_do_what_the_flags_do(bids, output, tmp_path):
    write_recording(bids, "02", small_scene(2))
    for task in ("spes_acq-a", "spes_acq-b"):
        write_recording(bids, "03", small_scene(3), task=task)
    (tmp_path / "c.toml").write_text("[ccep]\nz_threshold = 7")
    flags = "--methods", "ccep", "--montage", "average", "--participant-label", "03"
    assert run(bids, tmp_path / "flags", *flags, "--config", tmp_path / "c.toml") == 0
    path = BIDSPath(root=bids, subject="03", acquisition="b")
    results = api.run_participant(
        path, output, methods="ccep", montage="average", ccep={"z_threshold": 7}, **QUICK
    )
    assert results.recordings.recording.tolist() == ["sub-03_task-spes_acq-b"]
    by_flags = api.load_results(tmp_path / "flags").responses("ccep", acquisition="b")
    pd.testing.assert_frame_equal(results.responses("ccep"), by_flags)
    written = table(output, "ccep_responses")
    pd.testing.assert_frame_equal(by_flags[written.columns], written)


def test_a_failed_recording_is_raised_and_costs_no_other(bids, output):
    write_recording(bids, "02", small_scene(2)).with_suffix(".eeg").unlink()
    with pytest.raises(api.StimconnError, match=r"failed.*sub-02_task-spes"):
        api.run_participant(bids, output, methods=["ccep"], **QUICK)
    assert "subjects: 01\n  recordings: 1 complete, 1 failed" in repr(api.load_results(output))


@pytest.mark.parametrize(
    ("call", "said"),
    [
        (lambda r: api.run_participant("a", "b", metods=["ccep"]), "Did you mean methods"),
        (lambda r: api.run_participant("a", "b", ccep={"z_treshold": 1}), "mean ccep.z_threshold"),
        (lambda r: api.run_participant("a", "b", montage="bipoler"), "Did you mean bipolar"),
        (lambda r: r.responses("cep"), "Did you mean ccep"),
        (lambda r: r.responses("ccep", subject="1"), "Choose from 01, 02"),
        (lambda r: r.responses("ccep", subjet="01"), "Did you mean subject"),
        (lambda r: r.responses("ccep", montage="average"), "Choose from bipolar"),
        (lambda r: r.evokeds("ccep", stim_site="H2-H3"), "Did you mean H1-H2"),
        (lambda r: r.matrix("ccep"), "Choose an atlas from DesikanKilliany, region"),
        (lambda r: r.matrix("ccep", "peak_latency", atlas="region"), "Did you mean peak_lat"),
        (lambda r: r.plot_site("ccep", "H1-H2"), "Choose one recording"),
    ],
)
def test_a_name_that_is_not_there_gets_those_that_are(results, call, said):
    with pytest.raises(ValueError, match=said):
        call(results)


@pytest.mark.parametrize(("montage", "desc"), [(None, "ccsr"), ("laplacian", "ccsrLaplacian")])
def test_a_matrix_is_the_one_on_disk(results, montage, desc):
    path = results.path / "group" / f"atlas-region_meas-distanceMm_desc-{desc}_relmat.tsv"
    matrix = results.matrix("ccsr", "distance_mm", atlas="region", montage=montage)
    written = pd.read_csv(path, sep="\t", index_col=0)
    pd.testing.assert_frame_equal(matrix, written, check_names=False)


@pytest.mark.parametrize("method", ["ccep", "crp", "gamma", "ccsr", "hfs"])
def test_mne_plots_and_measures_the_evokeds(results, method):
    evokeds = results.evokeds(method, subject="01")
    first = evokeds[0]
    assert not [name for name in first.ch_names if {"H1", "H2"} & set(name.split("-"))]
    assert np.isfinite(first.data).all()
    locations = results.table("locations", subject="01").drop_duplicates("name").set_index("name")
    positions_mm = 1000 * np.array([entry["loc"][:3] for entry in first.info["chs"]])
    assert positions_mm == pytest.approx(
        locations.loc[first.ch_names].filter(like="mni_").iloc[:, :3].to_numpy()
    )
    assert len(first.plot(show=False).axes[0].lines) >= len(first.ch_names)
    assert first.plot_image(show=False).axes[0].images
    shared = results.evokeds(method, subject="01", channels="shared")
    assert mne.viz.plot_compare_evokeds(shared, picks=0, show=False)
    assert evokeds[1].get_peak()[0][0] in {"hfs": "C"}.get(method, "HAC")


def test_the_plots_show_what_the_tables_hold(results):
    rows = results.responses("ccep", subject="01").query("block == 1 and excluded.isna()")
    (axis,) = results.plot_site("ccep", "H1-H2", subject="01").axes
    assert [label.get_text() for label in axis.get_yticklabels()] == rows.channel.tolist()
    rings_ms = [line.get_xdata()[0] for line in axis.lines if line.get_marker() == "o"]
    assert set(rows.peak_latency_ms[rows.detected]) <= set(rings_ms)
    image = results.plot_matrix("ccep", atlas="region").axes[0].images[0].get_array()
    assert image.filled(-1) == pytest.approx(results.matrix("ccep", atlas="region").fillna(-1))
    lines = results.plot_contacts(subject="01").axes[0].lines
    counts = {line.get_label(): len(line.get_xdata()) for line in lines}
    assert (counts["contact"], counts["stimulated"]) == (8, 8)


@pytest.mark.usefixtures("blank_figures")
def test_the_group_level_and_its_report_read_each_table_once(results, cohort, monkeypatch):
    reads, read_rows = Counter(), tables._read_rows
    monkeypatch.setattr(
        tables, "_read_rows", lambda path, *more: reads.update([path]) or read_rows(path, *more)
    )
    api.run_group(cohort / "bids", results.path)
    assert (len(reads) > 40, max(reads.values())) == (True, 1)


def test_results_of_the_first_release_open(output):
    with tarfile.open(SIMULATED_BY_0_1_0) as archive:
        archive.extractall(output, filter="data")
    results = api.load_results(output)
    assert results.matrix("ccep", "n", atlas="region").sum(axis=None) > 0
    assert len(results.evokeds("ccep")) == len(
        results.responses("ccep").groupby(["recording", "block"])
    )


def test_every_argument_of_the_api_is_documented():
    functions = [
        api.run_participant,
        api.run_group,
        api.load_results,
        api.analyse_raw,
        api.analyse_epochs,
    ]
    functions += [f for name, f in vars(api.Results).items() if callable(f) and name[0] != "_"]
    for function in functions:
        listed = inspect.getdoc(function).partition("Parameters\n")[2].partition("Returns\n")[0]
        heads = " ".join(line.partition(" :")[0] for line in listed.splitlines() if line[:1] != " ")
        assert all(
            name in heads for name in inspect.signature(function).parameters.keys() - {"self"}
        )
