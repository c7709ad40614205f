"""Clinical effects on the three levels of Barborica et al. 2022, Table 2."""

import re
import unicodedata
from collections.abc import Mapping, Sequence

_SENSES = ("auditory", "gustatory", "olfactory", "somatosensory", "vestibular", "visual", "pain")
_CLASSES: dict[str, dict[str, tuple[str, ...]]] = {
    "cognitive": {
        "learning": ("dyscalculia", "aphasia"),
        "attention": (
            "verbal fluency",
            "working memory",
            "forced thinking",
            "responsiveness impairment",
        ),
        "memory": ("deja vu", "jamais vu", "deja reve", "recollection", "memory encoding"),
    },
    "autonomic": {
        "cardiac": ("bradycardia", "tachycardia"),
        "respiratory": ("hyperventilation", "hypoventilation"),
        "gastrointestinal": ("nausea", "vomiting"),
        "vasomotor": ("pallor", "flushing", "piloerection", "hot cold sensation"),
    },
    "motor": {
        "automatisms": ("laughing", "grimace", "grasping", "rubbing", "vocalization"),
        "elementary motor": ("dysarthria", "dystonia", "tonic", "clonia", "weakness", "versive"),
    },
    "sensory": {sense: (f"{sense} hallucination", f"{sense} illusion") for sense in _SENSES},
}
_VISUAL_HALLUCINATIONS = ("phosphene", "plus hallucination", "minus hallucination")
_VISUAL_FIELD = re.compile(
    r"visual (hemifield|field|symptoms)$|^(upper|lower) (left|right) quadrant$"
)
_KNOWN: dict[str, tuple[str, ...]] = {
    **{top: (top,) for top in _CLASSES},
    **{middle: (top, middle) for top, middles in _CLASSES.items() for middle in middles},
    **{
        term: (top, middle, term)
        for top, middles in _CLASSES.items()
        for middle, terms in middles.items()
        for term in terms
    },
    **dict.fromkeys(_VISUAL_HALLUCINATIONS, ("sensory", "visual", "visual hallucination")),
}


def effect_classes(cell: str, extra: Mapping[str, Sequence[str]]) -> list[tuple[int, str]]:
    """The level and name of each class that an ``effect`` cell falls in.

    A term that neither the table nor `extra` knows stays as typed, on level 0.
    """
    known = _KNOWN | {_key(term): tuple(levels) for term, levels in extra.items()}
    found: list[tuple[int, str]] = []
    for term in cell.split(";") if cell != "none" else ():
        key = _key(term)
        levels = known.get(key) or known.get(key.removesuffix("s"))
        if levels is None and _VISUAL_FIELD.search(key):
            levels = ("sensory", "visual")
        found += enumerate(levels, start=1) if levels else [(0, term)]
    return list(dict.fromkeys(found))


def _key(term: str) -> str:
    bare = "".join(c for c in unicodedata.normalize("NFKD", term) if not unicodedata.combining(c))
    return " ".join(re.split(r"[\W_]+", bare.lower())).strip()
