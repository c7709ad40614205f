"""Columns' names in words, for axes, menus and the heads of tables."""

import re

from bidsapp.anatomy.columns import PARCEL
from bidsapp.methods.interface.method import AnyMethod

_UNITS = {
    "m_per_s": "m/s",
    "per_min": "a minute",
    "ms": "ms",
    "uv": "µV",
    "mm": "mm",
    "ma": "mA",
    "hz": "Hz",
    "db": "dB",
    "uc": "µC",
    "percent": "%",
}
_TITLES = {
    "probability_matched": "Share detected, at equal sensitivity",
    "sensitivity_differs": "Biased by noise or trials",
    "sham_detected": "Detected without a pulse",
    "halves_agree": "Odd and even trials agree on N1",
    "polarities_agree": "Polarities agree on N1",
    "cleaning_changed": "N1s changed by cleaning",
    "end": "In the zone",
    "probability_detected": "Share detected",
    "probability_detected_reviewed": "Share detected, after reviews",
    "probability": "Share significant by the paper's rule",
    "probability_reviewed": "Share significant, after reviews",
    "probability_z": "Its distance from the cohort, z",
    "probability_detected_z": "Its distance from the cohort, z",
    "significant": "Significant by the paper's rule",
    "p_value": "P-value",
    "q_value": "Q-value",
    "n": "Connections tested",
    "n_bad_channels": "Bad channels",
    "stim_site": "Site",
    "blanked_until_ms": "Hidden by the artifact until",
    "artifact_stop_ms": "End of the artifact",
    "status_description": "Why it was left out",
    "finding": "What screening found",
    "rho": "Spearman correlation",
    "t": "t",
    "df": "Degrees of freedom",
    "difference": "Difference",
    "n_pairs": "Pairs",
    "estimate_uv": "Estimate",
    "excluded": "Left out",
    "value_a": "In A",
    "value_b": "In B",
    "indegree_normalised": "Share of sites that reach it",
    "outdegree_normalised": "Share of channels that it reaches",
    "z_threshold": "Threshold, z",
    "p_aa": "Both times",
    "p_ab": "Once",
    "p_bb": "Neither time",
    "p_a": "Share of responses",
    "p_ab_max": "Once, if independent",
    "r": "Correlation",
    "p_repeat_a": "A response repeats",
    "p_repeat_b": "A silence repeats",
}
_LIMITS = {"_low": "95% interval, from", "_high": "to"}


def title_and_units(name: str, method: AnyMethod | None = None) -> tuple[str, str]:
    """A `method` may have words of its own for a column."""
    titles = {**(method.view.titles if method else {}), **_TITLES}
    if name not in titles:
        if name.endswith("_detected") and not name.startswith("n_"):
            title, units = title_and_units(name.removesuffix("_detected"), method)
            return f"{title} (detected)", units
        if limit := _LIMITS.get(name[name.rfind("_") :]):
            return limit, ""
        if name.startswith(PARCEL):
            return f"Parcel in {name.removeprefix(PARCEL)}", ""
    ending = next((ending for ending in _UNITS if name.endswith(f"_{ending}")), "")
    words = name.removesuffix(f"_{ending}").removeprefix("n_").replace("_", " ")
    words = re.sub(r"\b(n[12]|rms)\b", lambda found: found[0].upper(), words)
    return titles.get(name, words[:1].upper() + words[1:]), _UNITS.get(ending, "")


def in_words(name: str, method: AnyMethod | None = None) -> str:
    """``N1 latency, ms`` for ``n1_latency_ms``."""
    return ", ".join(filter(None, title_and_units(name, method)))


def method_title(method: AnyMethod) -> str:
    return f"{method.view.title} ({method.name})" if method.view.title else method.name
