"""Run both levels on a real dataset, and judge the results, also against ER-detect's."""

import argparse
import sys
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from bidsapp.api import run_participant
from bidsapp.cli.main import main
from bidsapp.core.names import natural_key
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
KAPPA, APART = "Cohen's kappa of the verdicts", "Median difference of the latencies, ms"
LEAST_KAPPA, MOST_APART_MS = 0.4, 5.0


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


def agreement(ours: pd.DataFrame, theirs: pd.DataFrame) -> dict[str, float]:
    """Of N1 verdicts and latencies, at the sites where ER-detect found any response."""
    in_order = theirs.stim_site.map(lambda site: "-".join(sorted(site.split("-"), key=natural_key)))
    keys = ["subject", "stim_site", "channel"]
    theirs = theirs.assign(stim_site=in_order).groupby(keys, as_index=False).peer_ms.min()
    ours = ours[ours.detected.notna()].merge(theirs[keys[:2]].drop_duplicates())
    rows = ours.groupby(keys, as_index=False).n1_latency_ms.median().merge(theirs, how="left")
    one, other = rows.n1_latency_ms.notna(), rows.peer_ms.notna()
    by_chance = one.mean() * other.mean() + (1 - one.mean()) * (1 - other.mean())
    apart_ms = (rows.n1_latency_ms - rows.peer_ms).abs().dropna()
    return {
        "Responses compared": len(rows),
        "N1 found by both": (one & other).sum(),
        "By stimconn alone": (one & ~other).sum(),
        "By ER-detect alone": (~one & other).sum(),
        KAPPA: ((one == other).mean() - by_chance) / max(1 - by_chance, 1e-12),
        APART: apart_ms.median(),
        "Share of latencies within 2 ms": (apart_ms <= 2).mean(),
    }


def disagreements(figures: dict[str, float]) -> Iterator[str]:
    if not figures[KAPPA] >= LEAST_KAPPA:
        yield f"the N1 verdicts agree with ER-detect's by a kappa of {figures[KAPPA]:.2f} only"
    if not figures[APART] <= MOST_APART_MS:
        yield f"N1 latencies lie {figures[APART]:.1f} ms from ER-detect's"


def compare_with_peer(python: str, bids: Path, folder: Path) -> dict[str, float]:
    """Both take the channels as recorded, and peaks of either sign. The figures are also saved."""
    sys.path.append(str(Path(__file__).parents[1] / "benchmarks"))
    from peer import erdetect_peaks

    ours = run_participant(
        bids,
        folder / "stimconn",
        methods=["ccep"],
        montage=["recorded"],
        no_report=True,
        skip_bids_validator=True,
    ).responses("ccep")
    figures = agreement(ours, erdetect_peaks(python, "std_base", bids, folder / "erdetect"))
    rows = [f"| {name} | {round(value, 2):g} |" for name, value in figures.items()]
    table = "\n".join(["| N1, against ER-detect | |", "|---|--:|", *rows, ""])
    (folder / "agreement.md").write_text(table, encoding="utf-8")
    print(table)
    return figures


def validate(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("bids_dir", type=Path)
    parser.add_argument("output_dir", type=Path)
    parser.add_argument(
        "--download", choices=PARTS, help="first fetch a part of this from OpenNeuro"
    )
    parser.add_argument("--erdetect", metavar="PYTHON", help="of an environment with erdetect")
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
    if options.erdetect:
        folder = options.output_dir / "peer"
        found += disagreements(compare_with_peer(options.erdetect, options.bids_dir, folder))
    print(*found or ["The outputs pass every check."], sep="\n")
    return bool(found)


if __name__ == "__main__":
    sys.exit(validate(sys.argv[1:]))
