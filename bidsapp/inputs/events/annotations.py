"""What one line of free text says: a site, its parameters and an effect, or nothing of them."""

import re
from dataclasses import dataclass, field, replace
from typing import Literal

from bidsapp.core.stimulation import Evidence
from bidsapp.inputs.channels.contact_names import ContactNames
from bidsapp.inputs.events.mentions import Mention, find_site
from bidsapp.inputs.events.quantities import CURRENT, DURATION, FREQUENCY, PULSE_WIDTH
from bidsapp.inputs.events.vocabulary import (
    CLOSING,
    NOT_ELECTRICAL,
    OBSERVATION,
    STIMULATION,
    TRIGGER,
    is_plain,
    words_of,
)

_NUMBER = r"(?:\d+(?:[.,]\d+)?|\.\d+)"
_PREFIX = r"(?:[muµ]|milli|micro)"
_UNIT = rf"(?:{_PREFIX}a(?:mp(?:ere)?s?)?|hz|hertz|v|deg|{_PREFIX}?s(?:ec(?:ond)?s?)?)"
_QUANTITY = re.compile(
    rf"(?P<range>(?<![^\s(=:;,]){_NUMBER}(?:-| to ))?(?<![^\W_])(?<!')(?P<number>{_NUMBER})\s*"
    rf"(?P<unit>{_UNIT})(?![^\W\d_]|'|\d(?![\d.,]*\s*{_UNIT}))",
    re.IGNORECASE,
)
_JOINED_QUANTITIES = re.compile(rf"(\d{_UNIT})(?={_NUMBER}{_UNIT})", re.IGNORECASE)
_RECORDER_CODE = re.compile(r"Stimulus/S *\d+|S  \d")
_LONGEST_TEXT = 500
_LABEL = re.compile(r"(?<![^\W\d_])[^\W\d_]{1,3} ?= ?(?=\0)")
_BARE_CURRENT = re.compile(
    rf"(?i)\b(?:current|amp(?:litude)?|intensit\w+|i) ?[=:] ?{_NUMBER}(?![.,]?\d| ?[^\W\d_])"
)
_BARE_NUMBER = re.compile(rf"[\s:,]+({_NUMBER})\s*")
_PADDED = re.compile(r"0\d")
_OTHER_SCRIPT = re.compile(r"(?:(?![\0-\u024f])[^\W\d_])+")

Role = Literal["site", "trigger", "closing", "unsited", "not electrical", "number", "other"]


@dataclass(frozen=True)
class Annotation:
    """The meaning of one text.

    Attributes
    ----------
    role
        A ``trigger`` marks stimulation and says nothing else. An ``unsited`` text speaks of
        stimulation, with more words but no site.
    contacts
        As written.
    parameters
        By the field of `Stimulation` that each fills.
    wording
        The words, without the site and any numbers.
    aside
        Words before the site that say nothing of the stimulation.
    other_contacts
        A second reading of the site.
    assumed
        What was taken for granted, for a warning.
    """

    role: Role
    contacts: tuple[str, ...] = ()
    evidence: Evidence = Evidence.MENTIONED
    parameters: dict[str, float] = field(default_factory=dict)
    effect: str = ""
    wording: str = ""
    aside: str = ""
    other_contacts: tuple[str, ...] = ()
    assumed: str = ""


def read_annotation(text: str, contacts: ContactNames) -> Annotation:
    if _RECORDER_CODE.fullmatch(text):
        return Annotation("trigger", wording=text)
    if re.fullmatch(_NUMBER, text) and CURRENT.is_plausible(value := float(text.replace(",", "."))):
        assumed = "A row that is only a number, after a relay closed, was read as mA"
        return Annotation("number", parameters={"current_ma": value}, assumed=assumed)
    text = _JOINED_QUANTITIES.sub(r"\1 ", text[:_LONGEST_TEXT])
    # Some scripts put no space between words.
    text = _OTHER_SCRIPT.sub(lambda m: m[0] if contacts.spells(m[0]) else f" {m[0]} ", text)
    with_unit, doubt = _with_unit(text, contacts)
    annotation = _annotation(with_unit, contacts)
    if any(_is_padded(found) for found in _QUANTITY.finditer(text)):
        doubt = "A number with a leading zero was read as a fraction if in ms, and else as whole"
    return replace(annotation, assumed=doubt) if doubt else annotation


def _with_unit(text: str, contacts: ContactNames) -> tuple[str, str]:
    """With mA after a current that has no unit; and what there is to say of that."""
    said = "A current without a unit was read as mA"
    if (labelled := _BARE_CURRENT.sub(r"\g<0> mA", text)) != text:
        return labelled, said
    site = find_site(_QUANTITY.sub(lambda found: "\0" * len(found[0]), text), contacts)
    bare = _BARE_NUMBER.fullmatch(text, site.stop) if site else None
    words = [word.lower() for word in words_of(text)]
    if not (bare and any(map(STIMULATION.fullmatch, words))) or re.search(r"(?i)\d ?ma", text):
        return text, ""
    is_current = not bare[1].isdecimal() or {"start", "stop"} & set(words)
    if is_current and CURRENT.is_plausible(float(bare[1].replace(",", "."))):
        return f"{text.rstrip()} mA", said
    return text, "A number after the site was not read, so different currents may share a block"


def _is_padded(found: re.Match[str]) -> bool:
    return bool(_PADDED.fullmatch(found["number"])) and found["unit"].lower()[0] == "m"


def _annotation(text: str, contacts: ContactNames) -> Annotation:
    quantities = list(_QUANTITY.finditer(text))
    masked = _QUANTITY.sub(lambda found: "\0" * len(found[0]), text)
    masked = _LABEL.sub(lambda found: "\0" * len(found[0]), masked)
    site = find_site(masked, contacts)
    if site is None:
        return _without_site(masked, _parameters(quantities, len(text), True))
    effect_at = _effect_start(masked, site.stop)
    before, after = words_of(masked[: site.start]), words_of(masked[site.stop : effect_at])
    effect = text[effect_at:].strip(" ;,:-_()[]")
    parameters = _parameters(quantities, effect_at, not OBSERVATION.search(effect))
    observed = OBSERVATION.search(masked[: site.start]) or parameters.get("current_ma") == 0
    evidence = Evidence.OBSERVED if observed else _evidence(site, before, after, effect, parameters)
    if NOT_ELECTRICAL.search(masked[: site.start]):
        return Annotation("not electrical")
    if all(map(is_plain, before)) and any(
        map(CLOSING.fullmatch, before if effect else before + after)
    ):
        return Annotation("closing", site.contacts, evidence, effect=effect)
    aside = "" if all(map(is_plain, before)) else f"{text[: site.start]} "
    wording = " ".join(before + after)
    return Annotation(
        "site", site.contacts, evidence, parameters, effect, wording, aside, site.other_contacts
    )


def _without_site(masked: str, parameters: dict[str, float]) -> Annotation:
    words = words_of(masked)
    stimulates, plain = any(map(STIMULATION.fullmatch, words)), all(map(is_plain, words))
    if NOT_ELECTRICAL.search(masked):
        return Annotation("not electrical")
    if any(map(CLOSING.fullmatch, words)) and (stimulates or len(words) == 1):
        return Annotation("closing", wording=" ".join(words))
    if plain and (stimulates or "current_ma" in parameters or any(map(TRIGGER.fullmatch, words))):
        return Annotation("trigger", parameters=parameters, wording=" ".join(words))
    speaks = (stimulates or "current_ma" in parameters) and not OBSERVATION.search(masked)
    return Annotation("unsited" if speaks else "other", parameters=parameters)


def _effect_start(masked: str, site_stop: int) -> int:
    """At the first word after the site that says nothing of the stimulation itself."""
    words = list(re.finditer(r"[^\W\d_]+", masked[site_stop:]))
    first = next((word for word in words if not is_plain(word[0])), None)
    if first is None:
        return len(masked)
    # "Off balance" and "in the hand" start with plain words, but after the last number or mark.
    leading = re.search(r"[^\W\d_][^\d\0;,:]*$", masked[site_stop:][: first.start()])
    if leading and not any(map(STIMULATION.fullmatch, words_of(leading[0]))):
        return site_stop + leading.start()
    return site_stop + first.start()


def _parameters(
    quantities: list[re.Match[str]], effect_at: int, effect_may_hold_them: bool
) -> dict[str, float]:
    """Those that the text gives once. The frequency of an afterdischarge is not among them."""
    found: dict[tuple[bool, str], set[float | None]] = {}
    for match in quantities:
        in_effect = match.start() >= effect_at
        if (named := _named(match)) and (
            not in_effect
            or named[0] == "current_ma"
            or (effect_may_hold_them and named[0] != "duration_s")
        ):
            found.setdefault((in_effect, named[0]), set()).add(None if match["range"] else named[1])
    nearest = {name: values for (_, name), values in sorted(found.items(), reverse=True)}
    single = {name: values.pop() for name, values in nearest.items() if len(values) == 1}
    return {name: value for name, value in single.items() if value is not None}


def _named(match: re.Match[str]) -> tuple[str, float] | None:
    number = float(match["number"].replace(",", "."))
    if _is_padded(match) and match["unit"].lower().startswith("ms"):
        number /= 10
    symbol = match["unit"].lower().replace("milli", "m").replace("micro", "u")
    unit = re.sub(r"(?<=a)mp\w*|(?<=s)ec\w*", "", symbol)
    for name, quantity in (
        ("current_ma", CURRENT),
        ("frequency_hz", FREQUENCY),
        ("pulse_width_ms", PULSE_WIDTH),
        ("duration_s", DURATION),
    ):
        scale = quantity.scale(unit)
        if scale and (quantity is not PULSE_WIDTH or quantity.is_plausible(number * scale)):
            return name, round(number * scale, 9)
    return None


def _evidence(
    site: Mention, before: list[str], after: list[str], effect: str, parameters: dict[str, float]
) -> Evidence:
    has_current = bool(parameters.get("current_ma"))
    stimulates = any(map(STIMULATION.fullmatch, before + after))
    if has_current:
        return Evidence.STATED
    if not stimulates and OBSERVATION.search(effect):
        return Evidence.OBSERVED
    if not all(map(is_plain, before)):
        return Evidence.MENTIONED
    if stimulates or "frequency_hz" in parameters:
        return Evidence.STATED if len(site.contacts) > 1 and not effect else Evidence.NAMED
    return Evidence.NAMED if len(site.contacts) > 1 and not effect else Evidence.MENTIONED
