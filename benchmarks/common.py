"""What the benchmarks share."""

import os
from pathlib import Path

import pandas as pd

from bidsapp.cli.main import main
from bidsapp.derivatives.tables import read_table

DATA = Path(os.environ.get("STIMCONN_TEST_DATA", Path(__file__).parents[2] / "shared" / "data"))


def analyse(bids: Path, output: Path, *flags: str) -> None:
    if main([str(bids), str(output), "participant", "-q", "--skip-bids-validator", *flags]):
        raise SystemExit(f"stimconn failed on {bids}")


def results(output: Path, ending: str) -> pd.DataFrame:
    """The tables whose names end so, joined, with a ``subject`` column."""
    paths = sorted(output.glob(f"sub-*/**/*_desc-{ending}.tsv"))
    tables = [read_table(path).assign(subject=path.name.split("_")[0][4:]) for path in paths]
    return pd.concat(tables, ignore_index=True)
