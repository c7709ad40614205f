"""Write the pages of options, settings and columns from the code's own definitions."""

import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Literal, get_args, get_origin

from bidsapp.anatomy.columns import definitions
from bidsapp.cli.parser import build_parser
from bidsapp.core.parameters import Parameters
from bidsapp.core.tables import Column
from bidsapp.derivatives.columns import SHARED_COLUMNS
from bidsapp.group import (
    contrasts,
    currents,
    effects,
    models,
    networks,
    pooling,
    subjects,
    variability,
    zones,
)
from bidsapp.group import trends as traits
from bidsapp.methods.ccep import broadband
from bidsapp.methods.ccsr import comparison
from bidsapp.methods.crp import details
from bidsapp.methods.gamma import trends
from bidsapp.methods.pcist.analysis import BLOCK_COLUMNS
from bidsapp.methods.registry import BUILT_IN, methods
from bidsapp.methods.timefreq.analysis import BAND_COLUMNS
from bidsapp.workflows.config import Config
from bidsapp.workflows.group import quality

MADE = "This page is made by `python docs/generate_references.py`."


def options() -> Iterator[str]:
    yield f"# Options\n\n`stimconn BIDS_DIR OUTPUT_DIR {{participant,group}} [options]`. {MADE}\n"
    yield "| Argument | Meaning |\n|---|---|"
    for action in build_parser()._actions:
        flag = next((f for f in action.option_strings if f.startswith("--")), action.dest)
        values = action.metavar if isinstance(action.metavar, tuple) else [action.metavar]
        words = filter(None, [flag, *values, "..." if action.nargs == "+" else None])
        yield f"| `{' '.join(words)}` | {action.help} |"


def settings() -> Iterator[str]:
    yield "# Settings\n\n`--config FILE` takes TOML with these keys; flags win. Relative paths"
    yield f"count from the file's folder. {MADE}\n\n| Key | Default | Meaning |\n|---|---|---|"
    config = Config()
    yield from _setting_rows(config, "")
    for name in BUILT_IN:
        yield from _setting_rows(getattr(config, name), f"{name}.")


def _setting_rows(section: Parameters, prefix: str) -> Iterator[str]:
    for name, field in type(section).model_fields.items():
        value = getattr(section, name)
        if isinstance(value, Parameters):
            yield from _setting_rows(value, f"{prefix}{name}.")
            continue
        default = "" if value in (None, (), {}) else f"`{json.dumps(value)}`"
        choices = get_args(field.annotation) if get_origin(field.annotation) is Literal else ()
        listed = f" One of {', '.join(choices)}." if choices else ""
        yield f"| `{prefix}{name}` | {default} | {field.description}{listed} |"


def columns() -> Iterator[str]:
    yield f"# Columns\n\nThe JSON file beside any table defines all its columns. {MADE}"
    tables: dict[str, Mapping[str, Column]] = {
        "In several tables": SHARED_COLUMNS,
        **{f"Responses of {name}": methods()[name].columns for name in BUILT_IN},
        "Trials of ccep": broadband.TRIAL_COLUMNS,
        "Shapes and trials of crp": details.SHAPE_COLUMNS | details.TRIAL_COLUMNS,
        "Bands of timefreq": BAND_COLUMNS,
        "Blocks of pcist": BLOCK_COLUMNS,
        "Locations": definitions(["parcel_<atlas>", "source_<atlas>"]),
        "Connections, beside the median of each feature": pooling._COLUMNS,
        "Subjects and coverage": subjects._COLUMNS,
        "Contrasts": contrasts._COLUMNS,
        "Nodes": networks._COLUMNS,
        "Zones": zones._COLUMNS,
        "Current curves": currents._COLUMNS,
        "Trends with a trait": traits._COLUMNS | traits._POINTS,
        "Quality": quality._COLUMNS,
        "Variability": variability._COLUMNS,
        "Models": models._COLUMNS,
        "Montages compared": comparison.COLUMNS,
        "Gamma trends": trends.COLUMNS,
        "Clinical effects": effects._COLUMNS,
    }
    for title, of_table in tables.items():
        yield f"\n## {title}\n\n| Column | Unit | Meaning |\n|---|---|---|"
        yield from (f"| `{n}` | {c.units or ''} | {c.description} |" for n, c in of_table.items())


PAGES = {f"{page.__name__}.md": "\n".join(page()) + "\n" for page in (options, settings, columns)}

if __name__ == "__main__":
    for name, text in PAGES.items():
        Path(__file__).with_name(name).write_text(text, encoding="utf-8")
