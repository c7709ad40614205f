"""Clinical effects on the three levels of Barborica et al. 2022, Table 2."""

import re
from collections.abc import Iterable, Mapping, Sequence

from bidsapp.inputs.effects.phrases import means_no_effect, phrase_key, read_remarks
from bidsapp.inputs.effects.vocabulary import EFFECTS

MULTIMODAL = "multimodal"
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
        "memory": (
            "deja vu",
            "jamais vu",
            "deja reve",
            "recollection",
            "memory encoding/retrieval",
        ),
    },
    "autonomic": {
        "cardiac": ("bradycardia", "tachycardia"),
        "respiratory": ("hyperventilation", "hypoventilation"),
        "gastrointestinal": ("nausea", "vomiting"),
        "vasomotor": ("pallor", "flushing", "piloerection", "hot cold sensation"),
    },
    "motor": {
        "automatisms": ("laughing", "grimace", "grasping", "rubbing", "vocalization"),
        "elementary motor": ("dysarthria", "dystonia/tonic", "clonia", "weakness", "versive"),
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
    **dict.fromkeys(("hallucination", "illusion"), ("sensory",)),
    **dict.fromkeys((MULTIMODAL, "multimodal hallucination"), (MULTIMODAL,)),
}
_SYNONYMS = {
    **dict.fromkeys(("memory encoding", "memory retrieval"), "memory encoding/retrieval"),
    **{name: term for name, term in EFFECTS if term},
}


def effect_classes(cell: str, extra: Mapping[str, Sequence[str]]) -> list[tuple[int, str]]:
    """The level and name of each class that an ``effect`` cell falls in.

    A term that neither the table nor `extra` knows stays as typed, on level 0. Effects of two
    classes of level 1 are also multimodal.
    """
    terms = _KNOWN | {word: _KNOWN[term] for word, term in _SYNONYMS.items()} | dict(extra)
    known = {_key(term): levels for term, levels in terms.items()}
    found: list[tuple[int, str]] = []
    for term in (term for term in cell.split(";") if not means_no_effect(term)):
        levels = known.get(_key(term)) or known.get(_key(term).removesuffix("s"))
        if levels is None and _VISUAL_FIELD.search(phrase_key(term)):
            levels = ("sensory", "visual")
        # A phrase such as "kribbelt linke Hand" has the classes of the effects that it names.
        named = (known.get(_key(remark.effect)) for remark in read_remarks(term, {}))
        paths = [levels] if levels else list(filter(None, named))
        found += [pair for path in paths for pair in enumerate(path, start=1)] or [(0, term)]
    if len({name for level, name in found if level == 1}) > 1:
        found.append((1, MULTIMODAL))
    return list(dict.fromkeys(found))


def in_one_spelling(terms: Iterable[str]) -> dict[str, str]:
    """Terms that differ only in case, accents or punctuation get one of their spellings."""
    ordered = sorted(terms)
    chosen = {_key(term): term for term in ordered}
    return {term: chosen[_key(term)] for term in ordered}


def _key(term: str) -> str:
    return phrase_key(term).replace(" ", "")
