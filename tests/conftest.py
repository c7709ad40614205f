import os
from pathlib import Path

# Test workers run side by side; BLAS threads would only compete with them.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import tarfile

import pytest
from hypothesis import settings

from bidsapp.anatomy.builtin import DEFAULT_ATLAS, builtin_atlas
from bidsapp.anatomy.tissue import template_tissue
from bidsapp.execution.pool import prepare_worker
from bidsapp.simulate.bids import write_recording
from tests.running import small_scene

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")

ROOT = Path(__file__).parents[1]


@pytest.fixture(scope="session", autouse=True)
def _as_fast_as_a_worker(_templates_read_once):
    prepare_worker()


@pytest.fixture(scope="session", autouse=True)
def _templates_read_once():
    """Every run's forked worker inherits them."""
    template_tissue()
    builtin_atlas(DEFAULT_ATLAS)


@pytest.fixture(scope="session")
def public_data():
    """The folder of public test data. Tests that ask for it skip where it is absent."""
    folder = Path(os.environ.get("STIMCONN_TEST_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("public test data not found: set STIMCONN_TEST_DATA")
    return folder


@pytest.fixture(scope="session")
def prepared_data(public_data):
    """The same, for the tests of data that scripts/fetch_test_data.py cannot fetch."""
    if not all((public_data / n).is_dir() for n in ("atlases", "recordings/seeg-single-channel")):
        pytest.skip("the single-channel recordings and the outside atlases are not there")
    return public_data


@pytest.fixture(scope="session")
def sidecar_dataset(public_data, tmp_path_factory):
    """A function that unpacks one OpenNeuro sidecar set, once, and gives its root."""
    folder = tmp_path_factory.mktemp("sidecars")

    def unpack(accession):
        if not (folder / accession).exists():
            with tarfile.open(public_data / "sidecars" / f"{accession}.tar.xz") as archive:
                archive.extractall(folder, filter="tar")
        return folder / accession

    return unpack


@pytest.fixture
def bids(tmp_path):
    """One small simulated recording, under a path with a space and an accent."""
    write_recording(tmp_path / "données brutes", "01", small_scene())
    return tmp_path / "données brutes"


@pytest.fixture
def blank_figures(monkeypatch):
    """Drawing takes most of a report's time."""
    blank = b'<svg xmlns="http://www.w3.org/2000/svg"/>'
    monkeypatch.setattr("bidsapp.reports.page.save_svg", lambda figure: blank)


@pytest.fixture
def output(tmp_path):
    return tmp_path / "out"
