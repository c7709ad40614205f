import os
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]


def test_the_settings_page_is_current():
    script = ROOT / "docs" / "generate_settings.py"
    generated = subprocess.check_output([sys.executable, script], text=True)
    assert generated == (ROOT / "docs" / "settings.md").read_text()


def test_the_installed_wheel_runs_outside_the_checkout(tmp_path, bids, output):
    source, target = tmp_path / "source", tmp_path / "installed"
    shutil.copytree(ROOT / "bidsapp", source / "bidsapp")
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    offline = ["--no-deps", "--no-index", "--no-build-isolation", "--quiet"]
    subprocess.check_call([sys.executable, "-m", "pip", "install", *offline, "-t", target, source])
    command = [target / "bin" / "stimconn", bids, output, "participant", "--skip-bids-validator"]
    subprocess.check_call(command, cwd=tmp_path, env=os.environ | {"PYTHONPATH": str(target)})
    assert any(output.rglob("*ccep_responses.tsv"))
    built, written = ({p.relative_to(d) for p in d.glob("bidsapp/**/*.py")} for d in (target, ROOT))
    assert built == written
