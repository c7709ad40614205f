"""The methods by name: those built in, those of installed packages, and those registered."""

import re
from collections.abc import Collection
from functools import cache
from importlib import import_module
from typing import TYPE_CHECKING

from bidsapp.core.errors import UsageError, unknown

if TYPE_CHECKING:
    from bidsapp.methods.interface.method import AnyMethod

BUILT_IN = ("ccep", "crp", "gamma", "ccsr", "hfs", "aftereffect", "delayed", "timefreq", "pcist")
"""Each is a package here, whose ``method`` module holds its ``METHOD``."""
ENTRY_POINTS = "stimconn.methods"


@cache
def methods() -> "dict[str, AnyMethod]":
    """They are imported when first asked for, so that ``--help`` need not wait for them."""
    from importlib.metadata import entry_points

    found = {name: import_module(f"{__package__}.{name}.method").METHOD for name in BUILT_IN}
    for entry in sorted(entry_points(group=ENTRY_POINTS), key=lambda entry: entry.name):
        try:
            method = entry.load()
        except Exception as error:  # Another package's import may fail in any way.
            raise UsageError(f"The method {entry.value} cannot be loaded: {error!r}") from error
        found[checked_name(method)] = method
    return found


def method_named(name: str) -> "AnyMethod":
    if name not in methods():
        raise unknown("method", name, methods())
    return methods()[name]


def checked_name(method: "AnyMethod", taken: Collection[str] = ()) -> str:
    if not re.fullmatch("[a-z]+", method.name) or method.name in (*BUILT_IN, "stimconn", *taken):
        raise UsageError(f"A method needs a new name in lower-case letters, not {method.name!r}.")
    return method.name
