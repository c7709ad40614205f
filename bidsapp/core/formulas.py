"""Text that a spreadsheet would run gets one more apostrophe, which is dropped on reading."""

import re

_FORMULA = re.compile(r"['\s]*[=+\-@]")


def guard_formula(text: str) -> str:
    return f"'{text}" if _FORMULA.match(text) else text


def unguard_formula(text: str) -> str:
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text
