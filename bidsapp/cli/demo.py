"""The ``stimconn-demo`` command."""

from collections.abc import Sequence
from pathlib import Path

from bidsapp.cli import main as app
from bidsapp.cli.parser import Parser
from bidsapp.core.errors import OutputError
from bidsapp.workflows.messages import Messages


def main(argv: Sequence[str] | None = None) -> int:
    parser = Parser(
        prog="stimconn-demo",
        description="Simulate a small cohort with a known connectome, and run both levels on it.",
    )
    parser.add_argument("output_dir", type=Path, help="takes bids/ and derivatives/")
    return app.guarded(lambda messages: _run(parser.parse_args(argv).output_dir, messages))


def _run(folder: Path, messages: Messages) -> int:
    from bidsapp.derivatives.tables import read_table
    from bidsapp.simulate.bids import is_simulated
    from bidsapp.simulate.cohort import CONNECTOME, simulate_cohort

    bids, output = folder / "bids", folder / "derivatives"
    if bids.exists() and not is_simulated(bids):
        raise OutputError(f"{bids} exists and is not the demo's. Choose another folder.")
    messages.say(f"Simulating a cohort in {bids}")
    simulate_cohort(bids)
    for level in ("participant", "group"):
        if exit_code := app.main([str(bids), str(output), level]):
            return exit_code
    path = output / "group" / "atlas-region_desc-ccep_connections.tsv"
    found = read_table(path).dropna(subset="probability")
    keys = ["stim_parcel", "rec_parcel"]
    pairs = zip(found.stim_parcel, found.rec_parcel, strict=True)
    found["planted_ms"] = [CONNECTOME.get(pair) for pair in pairs]
    for method in ("crp", "gamma", "ccsr"):
        other = read_table(path.with_name(f"atlas-region_desc-{method}_connections.tsv"))
        found = found.merge(
            other[[*keys, "probability_detected"]].rename(columns={"probability_detected": method}),
            on=keys,
            how="left",
        )
    found = found.rename(columns={"probability_detected": "ccep"})
    messages.say("\nThe share of responses detected by each method, and the N1's latency")
    shown = [*keys, "ccep", "crp", "gamma", "ccsr", "n1_latency_ms", "planted_ms"]
    messages.say(found[shown].round(2).to_string(index=False, na_rep="-"))
    for title, suffix, value in (
        ("Threshold of each effect, mA", "thresholdmap", "threshold_ma"),
        ("Response to the trains that evoke it, uV", "activationmap", "response_uv"),
    ):
        rows = read_table(path.with_name(f"atlas-region_desc-hfs_{suffix}.tsv")).query("level == 3")
        rows = rows[rows["range"] == "all"] if "range" in rows else rows
        grid = rows.pivot(index="parcel", columns="effect", values=value).round(1)
        messages.say(f"\n{title}\n{grid.to_string(na_rep='-')}")
    messages.say(f"\nThe tables are in {path.parent}. Open the reports in a browser:")
    messages.say(f"{output / 'sub-01.html'}\n{output / 'group.html'}")
    return 0
