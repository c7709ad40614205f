"""The Boutiques descriptor, read off the parser so that the two cannot differ."""

import argparse
from pathlib import Path
from typing import Any

from bidsapp import __version__
from bidsapp.core.errors import ExitCode

# The names that the BIDS execution draft reserves.
_IDS = {
    "bids_dir": "InputDataset",
    "output_dir": "OutputLocation",
    "level": "AnalysisLevel",
    "participants": "SubjectLabel",
    "sessions": "SessionLabel",
    "version": "ToolVersion",
}
# These need not exist yet, or hold a pattern, so a platform must not look for them as files.
_NOT_FILES = ("output_dir", "transform")


def descriptor(parser: argparse.ArgumentParser) -> dict[str, Any]:
    # Positional arguments go first, so that no list of values swallows them.
    inputs = [_input(a) for a in sorted(parser._actions, key=lambda a: bool(a.option_strings))]
    exclusive = [
        [_id(a) for a in group._group_actions] for group in parser._mutually_exclusive_groups
    ]
    outputs = {"Derivatives": "", "GroupReport": "/group.html"}
    return {
        "name": parser.prog,
        "description": parser.description,
        "tool-version": __version__,
        "schema-version": "0.5",
        "command-line": " ".join([parser.prog, *(entry["value-key"] for entry in inputs)]),
        "inputs": inputs,
        "groups": [
            {
                "id": "Or".join(ids),
                "name": " or ".join(ids),
                "members": ids,
                "mutually-exclusive": True,
            }
            for ids in exclusive
        ],
        "output-files": [
            {
                "id": name,
                "name": name,
                "path-template": f"[OutputLocation]{path}",
                "optional": bool(path),
            }
            for name, path in outputs.items()
        ],
        "error-codes": [
            {"code": int(code), "description": code.name.replace("_", " ").capitalize()}
            for code in ExitCode
            if code
        ],
        "custom": {"BIDSAppSpecVersion": "0.1.0", "BIDSApplicationVersion": "0.1.0"},
    }


def _id(action: argparse.Action) -> str:
    return _IDS.get(action.dest, action.dest.title().replace("_", ""))


def _input(action: argparse.Action) -> dict[str, Any]:
    entry: dict[str, Any] = {
        "id": _id(action),
        "name": action.dest.replace("_", " "),
        "description": action.help,
        "type": "File" if action.type is Path and action.dest not in _NOT_FILES else "String",
        "value-key": f"[{_id(action)}]",
        "optional": not action.required,
    }
    if action.option_strings:
        entry["command-line-flag"] = next(f for f in action.option_strings if f.startswith("--"))
    if action.nargs == 0:
        entry["type"] = "Flag"
    if action.metavar == "N":
        entry |= {"type": "Number", "integer": True, "minimum": 1}
    if action.nargs == "+":
        entry["list"] = True
    if isinstance(action.nargs, int) and action.nargs > 1:
        entry |= {"list": True, "min-list-entries": action.nargs, "max-list-entries": action.nargs}
    if action.dest == "bids_dir":
        # The execution draft asks for a list, though one dataset is all that a run takes.
        entry |= {"list": True, "min-list-entries": 1, "max-list-entries": 1}
    if action.choices:
        entry["value-choices"] = list(action.choices)
    return entry
