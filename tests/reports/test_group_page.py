"""The group's sentences and figures say what its tables do, also where a cohort lacks something."""

import re
from types import SimpleNamespace

import numpy as np
import pytest

from bidsapp import api
from bidsapp.core.notes import Notes
from bidsapp.group.effects import by_effect, effect_tables
from bidsapp.group.parameters import GroupParameters
from bidsapp.reports.account import analysis_sentences
from bidsapp.reports.effect_maps import effects_part
from bidsapp.reports.page import Page, Picture
from bidsapp.simulate.bids import write_recording
from bidsapp.simulate.cohort import random_scene
from tests.group.planted import PROBABILITY, write_subject
from tests.group.test_effects import trains
from tests.running import run, table

MATRIX = "atlas-planted_desc-ccep_matrix"


@pytest.fixture
def figures(monkeypatch):
    found = {}

    def picture(_, name, figure, shown=True):
        found[name] = figure
        return Picture(name, name)

    monkeypatch.setattr(Page, "picture", picture)
    return found


def findings(output, *flags):
    assert run(output.parent / "bids", output, *flags, level="group", report=True) == 0
    return " ".join(re.findall(r'(?s)class="finding">(.*?)<', (output / "group.html").read_text()))


def without_verdict(is_lacking):
    def edit(responses, **_):
        responses["detected"] = responses.detected.astype("boolean").mask(is_lacking(responses))

    return edit


def test_a_method_that_detects_nothing_is_pooled(tmp_path, output, figures):
    write_recording(tmp_path / "bids", "01", random_scene(2, 3, 4))
    assert run(tmp_path / "bids", output, "--methods", "gamma") == 0
    rows = table(output, "gamma_responses")
    assert rows.significant.any() and not rows.detected.any()
    assert f"0 of {rows.detected.count()} connections tested" in findings(output)


def test_connections_without_a_verdict_are_not_counted_as_tested(output, figures):
    write_subject(output, 1, edit=without_verdict(lambda rows: rows.block % 2 == 0))
    rows = table(output, "ccep_responses")
    assert f"{rows.detected.sum()} of {len(rows) // 2} connections tested" in findings(output)


def test_the_matrix_has_the_only_verdict_there_is_or_the_one_asked_for(output, figures):
    def title():
        return " ".join(axis.get_title() + axis.get_ylabel() for axis in figures[MATRIX].axes)

    write_subject(output, 1, edit=without_verdict(lambda rows: rows.block > 0))
    assert "192 connections were measured" in findings(output)
    assert "significant" in title()
    write_subject(output, 2)
    findings(output)
    assert "detected" in title()
    findings(output, "--reports-only", "--paper", "trebaul")
    assert "significant" in title() and "detected" not in title()


def test_one_patients_difference_is_not_given_as_the_cohorts(output, figures):
    for number in (1, 2, 3):
        write_subject(output, number, task="awake")
        write_subject(output, number, task="asleep", probability=PROBABILITY * (number == 1))
    said = findings(output, "--contrast", "task", "awake", "asleep")
    assert re.search(r"in 3 patients.*N1 latency by [^;]*, in 1 patient only", said)


def test_too_few_repeats_give_no_share(output, figures):
    write_subject(output, 1, n_sites=1, n_channels=4, repeats=2)
    assert "4 pairs of successive tests of a connection are too few" in findings(output)


def test_a_lone_bin_is_drawn_at_its_middle(output, figures):
    places = np.arange(24)
    write_subject(output, 1, positions_mm=np.c_[places % 4 // 2 - 0.5, 0.2 * places, 0 * places])
    findings(output)
    assert list(figures["trebaul-fig-10"].axes[0].lines[0].get_xdata()) == [5]


def test_figures_that_need_no_distance_are_drawn_without_coordinates(output, figures):
    write_subject(output, 1, positions_mm=np.full((24, 3), np.nan))
    findings(output)
    drawn = {name.removeprefix("trebaul-fig-") for name in figures}
    assert {"5", "7", "9"} <= drawn and not {"6", "10"} & drawn


def test_a_term_of_no_class_does_not_hide_the_classes():
    rows = trains("nausea", "nausea", "zorbly feeling")
    tables = effect_tables(rows, by_effect(rows, GroupParameters(), Notes()), GroupParameters())
    group = SimpleNamespace(tables=lambda _: {"hfs": tables["effects"].frame})
    said = effects_part(group).finding
    assert said.startswith("Autonomic effects followed 2 trains") and "zorbly" in said


@pytest.mark.parametrize(("subtracts", "words"), [(True, "subtracted"), (False, "left in")])
def test_the_methods_paragraph_follows_a_switch(subtracts, words):
    settings = api.Config(gamma={"subtract_mean": subtracts}).model_dump()
    assert f"The evoked potential was {words}." in analysis_sentences(
        settings, {"gamma": ["common"]}
    )
