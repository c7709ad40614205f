"""The manual's own example, added from outside the package."""

import os
import re
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest

from bidsapp import api
from bidsapp.derivatives.tables import read_table
from bidsapp.methods import registry
from tests.api.pages import code_of

ROOT = Path(__file__).parents[2]


@pytest.fixture
def package(tmp_path):
    """A folder in which the example lies as an installed package does."""
    (about := tmp_path / "site" / "spans-1.dist-info").mkdir(parents=True)
    (about / "METADATA").write_text("Metadata-Version: 2.1\nName: spans\nVersion: 1\n")
    (about / "entry_points.txt").write_text("[stimconn.methods]\nspan = spans:METHOD\n")
    (about.parent / "spans.py").write_text(code_of("new-method.md"))
    return about.parent


@pytest.fixture
def method(package, monkeypatch):
    registry.methods()
    monkeypatch.syspath_prepend(package)
    yield __import__("spans").METHOD
    del sys.modules["spans"]
    registry.methods().pop("span", None)


def test_a_registered_method_reaches_the_tables_the_group_and_both_reports(method, bids, output):
    api.register_method(method)
    options = {"methods": ["span"], "skip_bids_validator": True}
    api.run_participant(bids, output, span={"stop_ms": 80}, **options)
    results = api.run_group(bids, output, group={"min_values": 1}, **options)
    spans_uv = results.matrix("span", "span_uv", atlas="region").loc["left hippocampus"]
    # The planted contacts differ by 350, 400 and 350 uV.
    assert spans_uv["left cingulate"] == pytest.approx(360, rel=0.15)
    assert results.matrix("span", atlas="region").loc["left hippocampus", "right hippocampus"] == 0
    assert len(read_table(output / "group" / "desc-span_largest.tsv")) == 2
    for page in ("sub-01.html", "group.html"):
        text = (output / page).read_text()
        for part in ("until 80 ms", "Biometrika 6:1", "<h2>Largest spans", '"title":"Span'):
            assert part in text


def test_an_installed_method_runs_on_the_command_line_and_its_results_outlast_it(
    package, bids, output, capsys
):
    (config := output.parent / "c.toml").write_text("[span]\nleast_uv = 1e6")
    flags = [
        "--methods",
        "span",
        "ccep",
        "--config",
        config,
        "--no-report",
        "--skip-bids-validator",
    ]
    command = [sys.executable, ROOT / "run.py", bids, output, "participant", *flags]
    subprocess.check_call(command, env=os.environ | {"PYTHONPATH": str(package)})
    responses = api.run_group(bids, output, no_report=True).responses("span")
    assert (responses.significant.any(), responses.detected.any()) == (False, True)
    assert "span are not pooled: no such method is installed" in capsys.readouterr().out


@pytest.mark.parametrize("name", ["ccep", "my_span", "stimconn", "group"])
def test_a_name_that_would_clash_is_refused(method, name):
    with pytest.raises(ValueError, match="needs a new name"):
        api.register_method(replace(method, name=name))
    assert api.Config().pooled_methods == registry.BUILT_IN


def test_no_shared_code_names_a_method():
    """The demo and the simulator are users of the methods, and input tables name protocols."""
    users = ("methods", "simulate", "inputs", "api", "demo_recovery.py")
    naming = re.compile(rf"""["'.-]({"|".join(registry.BUILT_IN)})\b""")
    for path in (ROOT / "bidsapp").rglob("*"):
        if path.suffix in (".py", ".js", ".html") and not set(users) & set(
            path.relative_to(ROOT).parts
        ):
            assert not naming.search(path.read_text()), path
