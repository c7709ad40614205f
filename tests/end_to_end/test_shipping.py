"""The container's conditions without a container, and the logic behind the workflows."""

import json
import os
import runpy
import shlex
import subprocess
import sys
from fnmatch import fnmatch
from pathlib import Path

import pytest

from bidsapp.cli.main import main
from bidsapp.cli.parser import build_parser

ROOT = Path(__file__).parents[2]
PROGRAMS = Path(sys.executable).parent
VALIDATION = runpy.run_path(str(ROOT / "scripts" / "validate_dataset.py"))
# Root may write anywhere, so the limits are set from inside Python, and breaches are recorded.
CONFINEMENT = """
import os, pwd, sys

def unknown_user(uid):
    raise KeyError(uid)

def confine(event, arguments):
    writes = event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR)
    if (writes or event == "os.mkdir") and not isinstance(arguments[0], int):
        path = os.path.abspath(os.fsdecode(arguments[0]))
        in_input = "/bids/" in path and "-c" not in sys.argv
        if in_input or not path.startswith((os.environ["TMPDIR"], "/dev/null")):
            raise PermissionError(13, "Read-only file system", path)
    if event in ("socket.connect", "socket.getaddrinfo"):
        open(os.environ["TMPDIR"] + "/network", "w").close()
        raise OSError("No network")

pwd.getpwuid = unknown_user
sys.addaudithook(confine)
"""


def test_both_levels_run_with_no_user_no_home_no_network_and_read_only_input(tmp_path):
    (tmp_path / "sitecustomize.py").write_text(CONFINEMENT)
    environment = {
        "PATH": os.defpath,
        "HOME": "/nonexistent",
        "TMPDIR": str(tmp_path),
        "PYTHONPATH": str(tmp_path),
    }
    command = [ROOT / "scripts" / "smoke_test.sh", "local", sys.executable]
    ran = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert (ran.returncode, ran.stderr, ran.stdout) == (0, "", "Both levels ran under local.\n")
    assert not (tmp_path / "network").exists()


def test_boutiques_accepts_the_descriptor_and_its_command_parses(tmp_path, capsys):
    with pytest.raises(SystemExit):
        main(["--bids-exec-spec"])
    (tmp_path / "app.json").write_text(capsys.readouterr().out)
    invocation = {
        "InputDataset": "/in",
        "OutputLocation": "/my out",
        "AnalysisLevel": "group",
        "SubjectLabel": ["01", "02"],
        "NCpus": 2,
        "NoReport": True,
    }
    (tmp_path / "call.json").write_text(json.dumps(invocation))
    bosh = {"cwd": tmp_path, "text": True, "env": os.environ | {"HOME": str(tmp_path)}}
    assert subprocess.check_output([PROGRAMS / "bosh", "validate", "app.json"], **bosh) == "OK\n"
    simulated = subprocess.check_output(
        [PROGRAMS / "bosh", "exec", "simulate", "app.json", "-i", "call.json"], **bosh
    )
    parsed = build_parser().parse_args(shlex.split(simulated.splitlines()[-1])[1:])
    assert (str(parsed.output_dir), parsed.participants, parsed.n_cpus, parsed.no_report) == (
        "/my out",
        ["01", "02"],
        2,
        True,
    )


def test_the_workflows_fit_their_schema():
    workflows = sorted((ROOT / ".github" / "workflows").glob("*.yml"))
    assert len(workflows) == 3
    subprocess.check_call(
        [PROGRAMS / "check-jsonschema", "--builtin-schema", "vendor.github-workflows", *workflows]
    )


def test_validation_passes_a_real_recording_and_fails_spoilt_outputs(public_data, output):
    assert VALIDATION["validate"]([str(public_data / "recordings" / "seeg-mef3"), str(output)]) == 0
    (path,) = output.rglob("*ccep_responses.tsv")
    path.write_text(path.read_text().replace("true", "false"))
    (output / "group.html").unlink()
    assert list(VALIDATION["problems"](output))[:2] == [
        "group.html is missing",
        "ccep detects 0 of 76 responses",
    ]


@pytest.mark.parametrize("accession", VALIDATION["PARTS"])
def test_the_parts_to_download_hold_usable_stimulations(sidecar_dataset, tmp_path, accession):
    source, part = sidecar_dataset(accession), tmp_path / "part"
    patterns = [p.lstrip("/") + end for p in VALIDATION["PARTS"][accession] for end in ("", "/*")]
    for path in (p.relative_to(source) for p in source.rglob("*") if not p.is_dir()):
        if any(fnmatch(str(path), p) and (p != "*.json" or len(path.parts) == 1) for p in patterns):
            (part / path).parent.mkdir(parents=True, exist_ok=True)
            (part / path).symlink_to(source / path)
    assert (
        main(
            [str(part), str(tmp_path / "out"), "participant", "--dry-run", "--skip-bids-validator"]
        )
        == 0
    )
    rows = (tmp_path / "out" / "stimulations.tsv").read_text().splitlines()
    assert sum(row.endswith("\tn/a") for row in rows) >= 5
