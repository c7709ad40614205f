"""The README of the group's folder."""

import re
import textwrap
from collections.abc import Sequence

_MOST_TABLES = 5
_WANTED = {
    "atlas-.*_desc-{}_connections": "Which parcel answers which. Start with probability_detected.",
    "atlas-.*_desc-{}_weighted": "The same with each subject counting once, and 95% intervals.",
    "desc-{}_contrast": "The two conditions compared, with intervals and p-values.",
    "desc-{}_nodes": "Each patient's sites and channels: degrees, betweenness and reciprocity.",
    "desc-{}_effects": "The clinical effects, and how far their networks reach.",
    "desc-{}_subjects": "What each subject adds, and whether it is an outlier.",
    "desc-{}_trends": "Slopes against a trait of the subjects, such as age.",
    "desc-{}_bydistance": "Responses against their distance from the site.",
}
_REST = (
    "The JSON file beside each table defines its columns. Prefer those that rest on detected, the "
    "calibrated verdict. Those that rest on significant follow the papers' rules, which also fire "
    "on artifacts. The files with meas- in their names are single columns of the connections, as "
    "matrices whose rows are stimulated. docs/group.md of stimconn describes all other tables."
)


def guide(tables: Sequence[str], methods: Sequence[str]) -> str:
    """It leads to the tables of the first of `methods` that has any."""
    lead = next(m for m in methods if any(f"desc-{m}_" in name for name in tables))
    found = [
        ("\n".join(names), text)
        for pattern, text in _WANTED.items()
        if (names := [n for n in tables if re.fullmatch(pattern.format(lead) + ".tsv", n)])
    ]
    others = [m for m in methods if m != lead and any(f"desc-{m}_" in name for name in tables)]
    more = f"Tables of these kinds are also there for {', '.join(others)}. " * bool(others)
    parts = [f"{names}\n    {text}" for names, text in found[:_MOST_TABLES]]
    return (
        "\n\n".join(
            ["Group results of stimconn: start here", *parts, textwrap.fill(more + _REST, 88)]
        )
        + "\n"
    )
