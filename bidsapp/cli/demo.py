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
    parser.add_argument(
        "--patients", type=int, choices=(3, 4, 5), default=5, help="how many (default: 5)"
    )

    def run(messages: Messages) -> int:
        arguments = parser.parse_args(argv)
        return _run(arguments.output_dir, arguments.patients, messages)

    return app.guarded(run)


def _run(folder: Path, n_patients: int, messages: Messages) -> int:
    app.limit_blas_threads()
    from bidsapp.cli.demo_recovery import recovery
    from bidsapp.simulate.bids import is_simulated
    from bidsapp.simulate.patients import CONDITIONS, simulate_patients

    bids, output = folder / "bids", folder / "derivatives"
    if bids.exists() and not is_simulated(bids):
        raise OutputError(f"{bids} exists and is not the demo's. Choose another folder.")
    messages.say(f"Simulating {n_patients} patients in {bids}")
    planted = simulate_patients(bids, n_patients)
    # The folder may still hold further patients of an earlier demo.
    only = ["--participant-label", *sorted({recording.subject for recording in planted})]
    for level, *flags in (["participant"], ["group", "--contrast", "task", *CONDITIONS]):
        if exit_code := app.main([str(bids), str(output), level, *flags, *only]):
            return exit_code
    messages.say("\nOpen the reports in a browser:")
    messages.say(f"  {output / 'sub-01.html'}\n  {output / 'group.html'}")
    messages.say("\nHow much of the planted truth came back, by the evoked potentials:")
    for line in recovery(planted, output):
        messages.say(f"  {line}")
    return 0
