"""What a typed phrase says of a stimulation: an effect, none, or else that we are unsure."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import replace

from bidsapp.core.stimulation import Meaning, Remark
from bidsapp.inputs.effects import vocabulary as known

MEANINGS = ("effect", "none", "afterdischarge", "seizure", "ignore")
_CLAUSES = re.compile(r"[;\n]|(?<!\d),|,(?!\d)|(?<=\w\w)\.\s")
_MOST_UNKNOWN_WORDS = 2  # Beside a known effect, they say where or how it was.
_NO_TEXT = re.compile(r"0(\.0+)?|-+|-ve|false", re.IGNORECASE)
_MINUS = re.compile(r"(\(-\)|-|-ve|[:=] ?0)$")
_SCORE = re.compile(r"\b(\d+) ?/ ?(?!\1\b)\d+\b")  # As in "naming ok 2/5".


def phrase_key(text: str) -> str:
    """Without case, accents or punctuation, but for a question mark."""
    bare = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return " ".join(re.findall(r"[^\W_]+|\?", bare.casefold()))


def read_remarks(text: str, classified: Mapping[str, str], is_term: bool = False) -> list[Remark]:
    """One or more for each clause. With `is_term`, the text is the user's own word for an effect.

    `classified` has the user's meaning, or name of an effect, by `phrase_key`.
    """
    remarks: list[Remark] = []
    for clause in [text] if is_term else filter(None, map(str.strip, _CLAUSES.split(text))):
        key = phrase_key(clause)
        found = _given(classified[key], key) if key in classified else _of_text(clause, key)
        if _NO_TEXT.fullmatch(clause):
            found = [("none", "")]
        elif is_term and key not in classified and key and not _MINUS.search(clause):
            found = _of_term(clause, key, found)
        # In "no tingling, pain or nausea", the commas may only make a list.
        if key not in classified and _may_go_on_denying(remarks, key, text):
            found = [(m, "") if m == "none" else ("unsure", "") for m, _ in found]
        is_habitual = bool(known.HABITUAL.search(key) and not known.NEGATION.search(key))
        remarks += [
            Remark(clause, meaning, name, is_habitual, key in classified) for meaning, name in found
        ]
    # In "usual aura, fear" and "tingling, habitual", the word is about the other clause.
    if any(remark.is_habitual and remark.meaning != "effect" for remark in remarks):
        return [replace(remark, is_habitual=True) for remark in remarks]
    return remarks


def _of_text(clause: str, key: str) -> list[tuple[Meaning, str]]:
    """Signs that the key has lost may turn its sense."""
    found = _meanings(key)
    is_scored = _SCORE.search(clause) and ("none", "") in found
    return [("unsure", "")] if key and (_MINUS.search(clause) or is_scored) else found


def _may_go_on_denying(earlier: list[Remark], key: str, text: str) -> bool:
    if re.search(r"\b(n?or|ni|ou|oder)\b", key):
        return bool(earlier) and earlier[-1].meaning == "none"
    denials = (phrase_key(r.text) for r in earlier if r.meaning == "none" and f"{r.text}," in text)
    return any(words.search(denial) for denial in denials for words in known.EFFECTS.values())


def means_no_effect(term: str) -> bool:
    return all(remark.meaning == "none" for remark in read_remarks(term, {}, is_term=True))


def _given(meaning: str, key: str) -> list[tuple[Meaning, str]]:
    if meaning == "ignore":
        return []
    plain: tuple[Meaning, ...] = ("none", "afterdischarge", "seizure")
    named: list[tuple[Meaning, str]] = [(own, "") for own in plain if own == meaning]
    return named or [("effect", key if meaning == "effect" else meaning)]


def _of_term(term: str, key: str, found: list[tuple[Meaning, str]]) -> list[tuple[Meaning, str]]:
    """It keeps the user's spelling. A hyphen, as in ``non-color``, makes a word and no negation."""
    meanings = {meaning for meaning, _ in found}
    if known.PLACEHOLDER.fullmatch(key):
        return [("unsure", "")]
    if "effect" not in meanings and meanings - {"unsure"}:
        return found
    is_negated = known.NEGATION.match(key) and not re.match(r"(?i)non[-_]", term)
    if is_negated and "effect" not in meanings:
        # "No speech" is an effect, and "no aura" is none.
        return [("unsure" if known.TASK.search(key) else "none", "")]
    return [("effect", term), *(own for own in found if own[0] in ("afterdischarge", "seizure"))]


def _meanings(key: str) -> list[tuple[Meaning, str]]:
    parts = [part.strip() for part in known.BUT.split(key) if part.strip()]
    return list(dict.fromkeys(found for part in parts for found in _of_clause(part)))


def _of_clause(key: str) -> list[tuple[Meaning, str]]:
    unsure: list[tuple[Meaning, str]] = [("unsure", "")]
    kinds: list[tuple[Meaning, str, re.Pattern[str]]] = [
        *(("effect", name, words) for (name, _), words in known.EFFECTS.items()),
        ("afterdischarge", "", known.AFTERDISCHARGE),
        ("seizure", "", known.SEIZURE),
    ]
    found: list[tuple[int, Meaning, str]] = []
    for meaning, name, words in kinds:
        found += [(match.start(), meaning, name) for match in words.finditer(key)]
        key = words.sub(lambda match: " " * len(match[0]), key)
    is_likened = re.search(r"\blike\b", key) and any(own[1] != "effect" for own in found)
    if "?" in key or known.DOUBT.search(key) or is_likened:
        return unsure
    late = [match for match in known.LATE_NEGATION.finditer(key) if not key[match.end() :].strip()]
    negation = known.NEGATION.search(key) or next(iter(late), None)
    rest = key
    for words in (known.SILENCE, known.NEGATION, known.LATE_NEGATION, known.ANY_EFFECT, known.TASK):
        rest = words.sub(" ", rest)
    unknown = known.FILLERS.sub(" ", known.HABITUAL.sub(" ", known.WELL.sub(" ", rest))).split()
    is_well = bool(known.WELL.search(key))
    if not found:
        is_denied = negation and (known.ANY_EFFECT.search(key) or key == negation[0])
        is_silent = (is_denied or known.SILENCE.search(key)) and not (negation and is_well)
        is_passed = is_well and not negation and not known.ANY_EFFECT.search(key)
        return [("none", "")] if (is_silent or is_passed) and not unknown else unsure
    before = [own for own in found if negation is None or own[0] < negation.start()]
    denied = {meaning for at, meaning, _ in found if negation and at > negation.start()}
    # "No AD + tingling" denies the discharge alone, and "no AD or tingling" both.
    if "effect" in denied and len(denied) > 1 and not re.search(r"\b(n?or|ni|ou|oder|noch)\b", key):
        return unsure
    if negation and (not before or (late and len(found) == 1)):
        return unsure if unknown else [("none", "")]
    # What follows a negation is denied. One that denies nothing known may be of what came before.
    is_loose = negation and len(before) == len(found)
    is_contradicted = known.SILENCE.search(key) or (is_well and not known.TASK.search(key))
    if is_loose or is_contradicted or len(unknown) > _MOST_UNKNOWN_WORDS:
        return unsure
    return [(meaning, name) for _, meaning, name in sorted(before)]
