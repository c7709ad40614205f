"""Each paper's own pipeline, and the steps of it that can be left out."""

import pytest

from bidsapp import api
from bidsapp.api.options import configured
from bidsapp.core.notes import Notes
from bidsapp.methods.papers import PAPERS
from bidsapp.simulate.bids import write_recording
from bidsapp.simulate.cohort import demo_scene
from tests.methods.pulses import Block
from tests.running import run, table


@pytest.mark.parametrize("source", [None, {"blocks": {"min_trials": 4}}, api.Config()])
def test_a_paper_takes_the_place_of_the_defaults_and_of_nothing_else(source):
    options = {"paper": "trebaul", "artifact": {"remove_tails": True}, "montage": "average"}
    config = configured(source, options, Notes())
    assert (config.methods, config.artifact.method) == (("ccep",), "rc")
    assert (config.montages, config.artifact.remove_tails) == (("average",), True)
    assert api.Config.model_validate(config.model_dump()) == config
    with pytest.raises(ValueError, match="trebaul"):
        api.Config(paper="trebol")


@pytest.mark.parametrize("paper", sorted(PAPERS.keys() - {"barborica", "jedynak"}))
def test_a_papers_pipeline_finds_what_was_planted(paper, tmp_path, output):
    write_recording(tmp_path / "bids", "01", demo_scene(1))
    assert run(tmp_path / "bids", output, "--paper", paper) == 0
    (method,) = api.load_results(output).methods
    rows = table(output, f"{method}_responses").query("stim_site == 'H1-H2'")
    assert [method] == PAPERS[paper]["methods"]
    assert rows.significant[rows.channel.str.match("[AC]")].any()
    assert rows.get("n1_tail_uv", 0 * rows.block).fillna(0).eq(0).all()


def test_without_the_splice_the_artifact_passes_for_gamma_and_is_not_detected():
    block = Block(n_trials=20)
    block.data_uv[..., 3 * 1024 : 3 * 1024 + 2] *= block.generator.uniform(0, 2, (20, 1, 1))
    spliced, kept = (block.analyse("gamma", artifact={"method": m}) for m in ("splice", "none"))
    assert spliced.significant.mean() < 0.2 and kept.significant.mean() > 0.8
    # What fools the rule is the filter's ringing, which is as large before the pulse: no onset.
    assert kept.onset_latency_ms.isna().all() and kept.detected.sum() <= 1


def test_without_subtracting_the_mean_an_evoked_burst_is_significant():
    block = Block(n_trials=20)
    block.data_uv += 60 * (block.bump(48, 1.5) - block.bump(52, 1.5))
    usual, kept = (block.analyse("gamma", gamma={"subtract_mean": s}) for s in (True, False))
    assert usual.significant.mean() < 0.2 and kept.significant.all()
    assert kept.p_value.tolist() == usual.p_value.tolist()
