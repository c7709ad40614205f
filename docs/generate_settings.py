"""Print docs/settings.md from the configuration's own definitions."""

import json
from collections.abc import Iterator
from typing import Literal, get_args, get_origin

from bidsapp.core.parameters import Parameters
from bidsapp.workflows.config import Config

HEAD = """\
# Settings

`--config FILE` takes TOML with these keys; flags win. Relative paths count from the file's folder.
This page is made by `python docs/generate_settings.py > docs/settings.md`.

| Key | Default | Meaning |
|---|---|---|"""


def rows(section: Parameters, prefix: str) -> Iterator[str]:
    for name, field in type(section).model_fields.items():
        value = getattr(section, name)
        if isinstance(value, Parameters):
            yield from rows(value, f"{prefix}{name}.")
            continue
        default = "" if value in (None, (), {}) else f"`{json.dumps(value)}`"
        choices = get_args(field.annotation) if get_origin(field.annotation) is Literal else ()
        listed = f" One of {', '.join(choices)}." if choices else ""
        yield f"| `{prefix}{name}` | {default} | {field.description}{listed} |"


if __name__ == "__main__":
    print(HEAD, *rows(Config(), ""), sep="\n")
