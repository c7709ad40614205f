import os
import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]


def test_the_generated_pages_are_current():
    for name, text in runpy.run_path(str(ROOT / "docs" / "generate_references.py"))[
        "PAGES"
    ].items():
        assert (ROOT / "docs" / name).read_text() == text, name


def test_the_manuals_links_lead_somewhere():
    for page in (ROOT / "README.md", *ROOT.glob("docs/*.md")):
        for target, anchor in re.findall(r"\]\(([\w./]*)#?([\w-]*)\)", page.read_text()):
            path = page.parent / (target or page.name)
            headings = re.findall(r"^#+ (.*)", path.read_text(errors="replace"), re.MULTILINE)
            assert not anchor or anchor in [
                re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings
            ], page


def test_the_installed_wheel_runs_outside_the_checkout(tmp_path, bids, output):
    source, target = tmp_path / "source", tmp_path / "installed"
    shutil.copytree(ROOT / "bidsapp", source / "bidsapp")
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    offline = ["--no-deps", "--no-index", "--no-build-isolation", "--quiet"]
    subprocess.check_call([sys.executable, "-m", "pip", "install", *offline, "-t", target, source])
    command = [target / "bin" / "stimconn", bids, output, "participant", "--skip-bids-validator"]
    subprocess.check_call(command, cwd=tmp_path, env=os.environ | {"PYTHONPATH": str(target)})
    assert (output / "sub-01.html").exists()
    built, written = ({p.relative_to(d) for p in d.glob("bidsapp/**/*.py")} for d in (target, ROOT))
    assert built == written
