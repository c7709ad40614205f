"""The settings with which a run comes nearest to each paper's pipeline. docs/papers.md has more."""

from typing import Any

_PUBLISHED = {"group": {"drawn_verdict": "significant"}}
_F_TRACT = _PUBLISHED | {
    "methods": ["ccep"],
    "montages": ["bipolar"],
    "artifact": {"method": "rc", "remove_tails": False},
}
PAPERS: dict[str, dict[str, Any]] = {
    "trebaul": _F_TRACT | {"anatomy": {"atlases": ["MarsAtlas"]}},
    "jedynak": _F_TRACT,
    "crowther": _PUBLISHED
    | {
        "methods": ["gamma"],
        "montages": ["common"],
        "artifact": {"method": "splice", "start_ms": 0, "stop_ms": 5, "remove_tails": False},
    },
    "mitsuhashi": _PUBLISHED | {"methods": ["ccsr"], "artifact": {"method": "none"}},
    "barborica": _PUBLISHED
    | {"methods": ["hfs"], "montages": ["bipolar"], "anatomy": {"atlases": ["HCPMMP1"]}},
}
