"""The ``stimconn-import`` command."""

import argparse
import re
import shlex
from collections.abc import Sequence
from pathlib import Path

from bidsapp.cli.main import guarded
from bidsapp.cli.parser import Parser
from bidsapp.core.notes import Notes
from bidsapp.workflows.messages import Messages


def main(argv: Sequence[str] | None = None) -> int:
    return guarded(lambda messages: _run(argv, messages), "Interrupted. Nothing was added.")


def build_parser() -> Parser:
    parser = Parser(
        prog="stimconn-import",
        description="Add a recorder's files, and a sheet of their contacts, to a BIDS dataset.",
    )
    add = parser.add_argument
    add("recordings", nargs="+", type=Path, help="TRC, EDF, Nihon Kohden, or what else MNE reads")
    add("bids_dir", type=Path, help="the dataset to begin, or to add to")
    add("--subject", required=True, type=_label, help="a code, never the patient's name")
    add("--task", required=True, type=_label, help="such as spes or mapping")
    add("--mains", required=True, type=float, choices=(50, 60), help="the mains frequency in Hz")
    add("--session", type=_label)
    add("--electrodes", type=Path, metavar="SHEET", help=".xlsx or .csv, a row for each contact")
    add("--space", type=_label, help="of its coordinates: MNI152NLin6Asym, ScanRAS, fsnative, ...")
    add("--log", type=Path, metavar="FILE", help="notes after their times of day, as text or .xlsx")
    add("--t1w", type=Path, metavar="IMAGE", help="the image that native coordinates refer to")
    kinds = ("seeg", "ecog", "dbs")
    add("--type", choices=kinds, help="of contacts whose row does not say (seeg)")
    add("--overwrite", action="store_true", help="number the runs from 1, and replace their files")
    return parser


def _label(text: str) -> str:
    label = re.sub("^(sub|ses|task|space)-", "", text)
    if not (label.isascii() and label.isalnum()):
        raise argparse.ArgumentTypeError("a BIDS label has only letters and digits")
    return label


def _run(argv: Sequence[str] | None, messages: Messages) -> int:
    parser, notes = build_parser(), Notes()
    options = parser.parse_args(argv)
    if bool(options.electrodes) != bool(options.space):
        parser.error("--electrodes and --space go together")
    if options.bids_dir.is_file():
        parser.error(f"the last path must be the dataset's folder, not {options.bids_dir.name}")
    from bidsapp.importer.importing import import_recordings

    try:
        lines = import_recordings(options, messages, notes)
    finally:
        for note in notes:
            messages.say(f"  {note.kind}: {note.text}")
    messages.say("\n".join(lines))
    messages.say(
        "No name or date was copied from a header. Notes and labels are copied as typed, and may "
        "hold them: read events.tsv and electrodes.tsv before you share the dataset."
    )
    folders = (options.bids_dir, options.bids_dir / "derivatives" / "stimconn")
    messages.say(f"Next: stimconn {shlex.join(map(str, folders))} participant")
    return 0
