"""The words in which annotations speak of stimulation, and of other things."""

import re


def _words(*alternatives: str) -> re.Pattern[str]:
    return re.compile(rf"(?<![^\W\d_])(?:{'|'.join(alternatives)})(?![^\W\d_])", re.IGNORECASE)


STIMULATION = _words(
    r"(?:e|electro|micro)?stim(?:s|on|off|start|stop|end|onset|ula\w+|ol\w+)?|reiz\w*|relay",
    r"estimula\w+|[电電]?刺激|стимуляци\w",
    r"pulses?|trains?|spes|cceps?|hfs|lfs|(?-i:DBS|DES|DCS|ECS|ES|ESM|CSM)",
)
TRIGGER = _words("trig|trigger|triggers|ttl")
CLOSING = _words(r"(?:stim)?(?:off|offset|end|stop)|ended|stopped|opened|finished|done|fin|ende")
NOT_ELECTRICAL = _words(
    r"photo\w*|photic|flash\w*|strobe|ips|sli|light|visual|picture|image|auditory|audio|acoustic",
    r"sound|tone|click|tactile|vibr\w+|thermal|noxious|painful|olfactory|magnetic|tms|nerve",
)
OBSERVATION = _words(
    r"spik\w*|polyspikes?|pointes?|sharps?|waves?|discharges?|afterdischarges?|(?-i:ADs?)|ieds?",
    r"seizures?|sz|crises?|\w*ictal|epilep\w+|hfos?|ripples?|slow\w*|spindles?|bursts?|rhythm\w*",
    r"activity|art[ei]fa[ck]t\w*|nois[ey]|bad|flat|loose|broken|disconnected|impedances?|soz",
    r"sham|no|not|skip\w*|cancel\w*|after|post|pre|before|next|baseline|responses?|(?-i:[NP][12])",
)
_NEUTRAL = _words(
    "e|at|to|and|on|of|for|with|from|between|in|via|vs|the|et|und|de|x|n|nr|site|sites|pair|run",
    "start|started|starts|begin|onset|closed|now|block|series|trial|repeat|rep|test|single",
    r"electric(?:al)?|cortical|direct|bipolar|monopolar|(?:bi|mono)phasic|alternating|high|low",
    "electrodes?|contacts?|channels?|ch|anode|cathode|pos|neg|plus|minus",
    "amplitude|amp|intensity|current|i|frequency|freq|f|width|pw|duration|dur",
    r"dur[ée]e|dauer|durata|duraci[oó]n|duur|largeur|breite|intensit\w+|courant|strom\w*|corrente",
    r"fr[ée]quen\w+|frecuencia|type|typ|tipo|impuls\w*|(?:bi|mono)(?:ph|f)asi\w+|bipolai?re?",
    "comment|stimulus|note|annotation|marker|event|pol|eeg|seeg|ecog|ref",
)


def words_of(text: str) -> list[str]:
    """``StimStart`` is two words."""
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text))


def is_plain(word: str) -> bool:
    """Whether it belongs to the description of a stimulation, and so speaks for one."""
    kinds = (STIMULATION, TRIGGER, CLOSING, _NEUTRAL)
    return all(any(kind.fullmatch(part) for kind in kinds) for part in words_of(word))
