"""Run both levels on a real dataset, and check that the outputs make sense."""

import argparse
import sys
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from bidsapp.cli.main import main
from bidsapp.derivatives.reading import list_recordings
from bidsapp.methods.registry import methods

# Small parts that hold whole blocks. ds003708 has one recording.
PARTS = {
    "ds003708": ["sub-01", "task-ccep_events.json"],
    "ds005169": ["sub-02", "/*.json"],
    "ds004080": [
        *(
            f"sub-ccepAgeUMCU67/ses-1/ieeg/*{part}*"
            for part in ("run-021808", "electrodes", "coordsystem")
        ),
        "/*.json",
    ],
}
NEAR_MM = 30


def problems(output: Path) -> Iterator[str]:
    complete = [stored for stored in list_recordings(output) if stored.status == "complete"]
    reports = {"group.html", *(f"sub-{stored.subject}.html" for stored in complete)}
    yield from (f"{name} is missing" for name in sorted(reports) if not (output / name).exists())
    tables = {
        method: pd.concat(stored.table(method, "responses") for stored in having).query(
            "excluded.isna()"
        )
        for method in methods()
        if (having := [stored for stored in complete if method in stored.methods])
    }
    main_method = next((method for method in ("ccep", "hfs") if method in tables), None)
    if main_method is None:
        yield "neither ccep nor hfs gave results"
        return
    for method, rows in tables.items():
        if (
            not rows.p_value.dropna().between(0, 1).all()
            or (rows.q_value < rows.p_value * 0.999).any()
        ):
            yield f"{method} has impossible p-values"
    rows = tables[main_method].dropna(subset="detected")
    if not 0 < rows.detected.sum() < len(rows):
        yield f"{main_method} detects {rows.detected.sum()} of {len(rows)} responses"
    placed = rows.dropna(subset="distance_mm")
    shares = placed.detected.astype(float).groupby(placed.distance_mm < NEAR_MM).mean()
    if len(shares) == 2 and shares[True] <= shares[False]:
        yield f"responses are no more common within {NEAR_MM} mm than beyond"


def validate(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("bids_dir", type=Path)
    parser.add_argument("output_dir", type=Path)
    parser.add_argument(
        "--download", choices=PARTS, help="first fetch a part of this from OpenNeuro"
    )
    options = parser.parse_args(arguments)
    if options.download:
        import openneuro

        openneuro.download(
            dataset=options.download, target_dir=options.bids_dir, include=PARTS[options.download]
        )
    for level in ("participant", "group"):
        if exit_code := main([str(options.bids_dir), str(options.output_dir), level]):
            return exit_code
    found = list(problems(options.output_dir))
    print(*found or ["The outputs pass every check."], sep="\n")
    return bool(found)


if __name__ == "__main__":
    sys.exit(validate(sys.argv[1:]))
