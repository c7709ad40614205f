"""The command line. Nothing heavy is imported here, so that ``--help`` answers at once."""

import argparse
import json
from pathlib import Path
from typing import NoReturn

from bidsapp import __version__
from bidsapp.cli.boutiques import descriptor
from bidsapp.core.errors import ExitCode, UsageError
from bidsapp.methods.papers import PAPERS
from bidsapp.methods.registry import BUILT_IN

LEVELS = {
    "participant": "participant",
    "group": "group",
    "subject": "participant",
    "dataset": "group",
}
"""By their names, of which the last two are those of the BIDS execution draft."""
_ALIASES = {"participant-label": "subject-label"}


class UnknownLevelError(UsageError):
    exit_code = ExitCode.UNKNOWN_LEVEL


class Parser(argparse.ArgumentParser):
    """Raises in place of argparse's exit code 2, which BIDS apps may not use."""

    def error(self, message: str) -> NoReturn:
        kind = UnknownLevelError if message.startswith("argument level") else UsageError
        raise kind(f"{message}. See {self.prog} --help.")


class _PrintDescriptor(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> None:
        print(json.dumps(descriptor(parser), indent=2))
        parser.exit()


def build_parser() -> Parser:
    parser = Parser(
        prog="stimconn",
        description="Brain connectivity from intracranial stimulation recordings in iEEG-BIDS. "
        "For research only.",
        allow_abbrev=False,
    )
    parser.add_argument("bids_dir", type=Path, help="the input dataset, which is only read")
    parser.add_argument("output_dir", type=Path, help="where the derivatives go")
    parser.add_argument(
        "level", choices=LEVELS, help="run participant (or subject) first, then group (or dataset)"
    )
    lists = (
        (
            "participant-label",
            "participants",
            "LABEL",
            "subjects, with or without sub-, or a file with one on each line",
        ),
        ("session-label", "sessions", "LABEL", "sessions, with or without ses-"),
        ("task", "tasks", "LABEL", "tasks, with or without task-"),
        ("run", "runs", "INDEX", "runs, with or without run-"),
        (
            "methods",
            "methods",
            "NAME",
            f"{', '.join(BUILT_IN)} (default: all that suit, but the last 3)",
        ),
        (
            "montage",
            "montages",
            "NAME",
            "bipolar, laplacian, average, ipsilateral, common, carla, recorded; default: by method",
        ),
        (
            "atlas",
            "atlases",
            "NAME_OR_PATH",
            "HCPMMP1, MarsAtlas, AAL, Brodmann, DesikanKilliany (default), Destrieux, a "
            "TemplateFlow "
            "atlas, or your own volume or surface labels",
        ),
    )
    for flag, name, metavar, text in lists:
        parser.add_argument(
            *_spellings(flag), dest=name, nargs="+", action="extend", metavar=metavar, help=text
        )
    parser.add_argument(
        "--paper",
        choices=PAPERS,
        help="come as near to one paper's own pipeline as can be; give it at both levels",
    )
    parser.add_argument(
        *_spellings("fs-subjects-dir"),
        type=Path,
        metavar="DIR",
        help="FreeSurfer subjects, to label native coordinates",
    )
    parser.add_argument(
        "--transform",
        type=Path,
        metavar="FILE",
        help="matrix or warp from native mm to MNI152; {subject} stands for the label",
    )
    _add_group_options(parser.add_argument_group("group level"))
    parser.add_argument("--config", type=Path, metavar="FILE", help="TOML settings; flags win")
    parser.add_argument(
        *_spellings("n-cpus"), type=_positive, metavar="N", help="default: all that are granted"
    )
    parser.add_argument(
        "--scheduler",
        metavar="ADDRESS_OR_KIND",
        help="run on Dask: a scheduler's address, or slurm, pbs or sge with [cluster] settings",
    )
    validation = parser.add_mutually_exclusive_group()
    reporting = parser.add_mutually_exclusive_group()
    switches = (
        (parser, "dry-run", "read sidecars only, print the plan and write stimulations.tsv"),
        (validation, "skip-bids-validator", "do not validate the input"),
        (validation, "strict-validation", "stop if the validator finds errors"),
        (parser, "overwrite", "redo results that are up to date"),
        (reporting, "no-report", "write no HTML report and no figures"),
        (
            reporting,
            "reports-only",
            "rebuild the reports from the derivatives, and analyse nothing",
        ),
    )
    for group, flag, text in switches:
        group.add_argument(*_spellings(flag), action="store_true", help=text)
    parser.add_argument(
        "-v", "--verbose", action="store_true", help="print all notes and tracebacks"
    )
    parser.add_argument("-q", "--quiet", action="store_true", help="print errors only")
    parser.add_argument("--version", action="version", version=f"stimconn {__version__}")
    parser.add_argument(
        "--bids-exec-spec",
        action=_PrintDescriptor,
        nargs=0,
        help="print the Boutiques descriptor and exit",
    )
    return parser


def _add_group_options(options: argparse._ArgumentGroup) -> None:
    lists = (
        ("pool", "DIR", "other stimconn derivative datasets to pool, which are only read"),
        (
            "stratify-by",
            "COLUMN",
            "split the results by these: what --contrast takes, a column of participants.tsv, "
            "electrode_type or rec_electrode_type",
        ),
        ("trend", "COLUMN", "numbers in participants.tsv to give slopes against; default: age"),
        ("reviews", "FILE", "reviews saved from reports, beside those in OUTPUT_DIR/reviews"),
    )
    for flag, metavar, text in lists:
        options.add_argument(
            *_spellings(flag), nargs="+", action="extend", metavar=metavar, help=text
        )
    options.add_argument(
        "--contrast",
        nargs=3,
        metavar=("COLUMN", "A", "B"),
        help="compare B with A in each patient. COLUMN is task, session, acquisition, run, "
        "current_ma, or a column of events.tsv, scans.tsv or sessions.tsv",
    )
    files = (
        ("tractogram", ".trk or .tck in MNI152, to measure distances along"),
        (
            "reference-matrix",
            "connections to compare with: F-TRACT's text, or a _relmat.tsv",
        ),
    )
    for flag, text in files:
        options.add_argument(*_spellings(flag), type=Path, metavar="FILE", help=text)
    options.add_argument(
        *_spellings("exclude-seizure-onset"),
        action="store_true",
        help="leave out sites and channels with such a contact",
    )


def _spellings(flag: str) -> list[str]:
    names = dict.fromkeys((flag, _ALIASES.get(flag, flag)))
    return list(dict.fromkeys(f"--{form}" for n in names for form in (n, n.replace("-", "_"))))


def _positive(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a positive whole number")
    return int(text)
