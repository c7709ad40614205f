import tarfile
from pathlib import Path

import pandas as pd

from bidsapp.derivatives.tables import read_table
from tests.running import run

SIMULATED_BY_0_1_0 = Path(__file__).parents[1] / "data" / "derivatives-0.1.0.tar.xz"


def test_the_first_format_pools_to_the_same_numbers(output):
    with tarfile.open(SIMULATED_BY_0_1_0) as archive:
        archive.extractall(output, filter="data")
    earlier = {path: read_table(path) for path in (output / "group").glob("*.tsv")}
    assert run(output.parent / "gone", output, level="group", report=True) == 0
    # Its tissue was unknown, and is now the template's.
    for path in (path for path, frame in earlier.items() if "tissue" not in frame):
        pd.testing.assert_frame_equal(
            read_table(path)[earlier[path].columns], earlier[path], rtol=1e-4
        )
    assert (output / "group" / "atlas-DesikanKilliany_desc-ccep_connections.tsv").exists()
    assert run(output.parent / "gone", output, "--reports-only") == 0
    assert "are from stimconn 0.1" in (output / "sub-01.html").read_text()
