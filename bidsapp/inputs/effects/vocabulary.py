"""The words of stimulation mapping in English, French, German, Italian, Spanish and Dutch.

They are model-written, and no clinician has checked them. Each is a regular expression for whole
words, in lower case and without accents or punctuation.
"""

import re


def _words(*alternatives: str) -> re.Pattern[str]:
    return re.compile(rf"\b(?:{'|'.join(alternatives)})\b")


_SPEECH = (
    r"speech|language|speak\w*|talk\w*|naming|name|count\w*|read\w*|repetition|comprehension"
    r"|langage|parole|parler|denomination|compt\w+|lecture|lire|sprach\w*|sprechen|benenn\w+"
    r"|zahlen|lesen|linguaggio|eloquio|parlare|denominazione|conteggio|lettura|habla\w*|lenguaje"
    r"|denominacion|conteo|lectura|spraak|taal|spreken|praten|benoem\w+|tellen|lezen"
)
_FAILS = (
    r"arrest|stop\w*|block\w*|errors?|impair\w+|difficult\w+|deficit|disturb\w+|hesitation|arret"
    r"|blocage|troubles?|erreurs?|gestort|storung|arresto|blocco|errori|disturbo|bloqueo"
    r"|detencion|errores|alteracion|gestoord|fouten"
)
_UNABLE = (
    r"cannot|can t|can not|could not|couldn t|unable to|ne peut (?:pas|plus)|incapable de"
    r"|kann nicht(?: mehr)?|non riesce a|no puede|kan niet(?: meer)?"
)
_OF = r"(?: (?:of|in|de|du|la|del|della|dell|di|der|des|beim|van|bij))*"
# Each effect's name, the class of Barborica et al. 2022 that it falls in, and its words.
_EFFECTS = {
    ("speech arrest", "aphasia"): rf"(?:{_SPEECH}) ?(?:arrest|stop\w*|block\w*)|(?:{_UNABLE}) "
    rf"(?:speak|talk|parler|sprechen|parlare|hablar|spreken|praten)|(?:arrest|stop\w*|arret|blocage"
    rf"|arresto|blocco|bloqueo|detencion){_OF} (?:{_SPEECH})|mutism\w*",
    ("aphasia", "aphasia"): r"(?:a|dy|di|para)s?(?:ph|f)asi\w+|anomi\w+|alexi\w+|manque du mot"
    rf"|word finding\w*(?: difficult\w+)?|wortfindungs\w+|woordvind\w+|(?:{_SPEECH}) ?(?:{_FAILS})"
    rf"|(?:{_FAILS}){_OF} (?:{_SPEECH})|(?:{_UNABLE}) (?:{_SPEECH})",
    ("dyscalculia", "dyscalculia"): r"(?:a|d[yi]s)[ck]al[ck]uli\w+",
    ("forced thinking", "forced thinking"): r"forced th\w+|pensee forcee|zwangsgedank\w+",
    ("working memory", "working memory"): r"working memory (?:deficit|impair\w+|errors?)",
    ("responsiveness impairment", "responsiveness impairment"): r"unresponsive\w*|confus[ei]\w*"
    r"|(?:loss of|impaired) (?:awareness|consciousness|contact)|(?:rupture|perte) de (?:contact"
    r"|connaissance)|bewusstseinsstorung|verwirr\w+|verward\w*",
    ("deja vu", "deja vu"): r"deja ?v(?:u|ecu)|dreamy state|etat de reve|gia visto",
    ("jamais vu", "jamais vu"): r"jamais ?vu",
    ("deja reve", "deja reve"): r"deja ?reve",
    ("recollection", "recollection"): r"recollections?|reminiscen\w+|flashbacks?|souvenirs?"
    r"|erinnerung\w*|ricord[oi]|recuerdos?|herinnering\w*",
    ("tachycardia", "tachycardia"): r"ta(?:chy|chi|qui)[ck]ardi\w+|palpita\w+|herz(?:rasen|klopfen)"
    r"|hartklopping\w*",
    ("bradycardia", "bradycardia"): r"brad[yi][ck]ardi\w+|as[yi]stol\w+",
    ("hyperventilation", "hyperventilation"): r"(?:hy|h?i)perventila\w+",
    ("hypoventilation", "hypoventilation"): r"(?:hy|h?i)poventila\w+|(?:a|dys|dis)pno?e[ae]?"
    r"|atemnot|benauwd",
    ("nausea", "nausea"): r"nause\w+|ubel(?:keit)?|misselijk\w*",
    ("vomiting", "vomiting"): r"vomi\w+|retching|erbrechen|braken|overgeven",
    ("epigastric sensation", "gastrointestinal"): r"epigastri\w+",
    ("pallor", "pallor"): r"pallore?|paleur|blasse|palidez|bleek\w*",
    ("flushing", "flushing"): r"flush\w*|rougeur|rubefaction|rotung|erroten|rossore|rubor|blozen",
    ("piloerection", "piloerection"): r"piloere\w+|goose ?(?:bumps|flesh)|chair de poule|gansehaut"
    r"|pelle d oca|piel de gallina|kippenvel",
    ("hot cold sensation", "hot cold sensation"): r"warm(?:th|te|e|egefuhl)?|heat|hot|cold|chills?"
    r"|chaleur|chaud|froid|frissons?|hitze\w*|kalte\w*|calore?|caldo|freddo|frio|koud\w*",
    ("laughing", "laughing"): r"laugh\w*|rires?|lach(?:en|t)|risat?a?|riso",
    ("grimace", "grimace"): r"grima[cs]\w*|smorfi[ae]|muecas?",
    ("grasping", "grasping"): r"grasp\w*|agrippement|greifen|grijpen",
    ("vocalization", "vocalization"): r"vo[ck]ali[sz]+a\w+",
    ("automatisms", "automatisms"): r"automatism\w*|chewing|machonnements?|schmatzen|smakken",
    ("dysarthria", "dysarthria"): r"d[yi]sarth?ri\w+|slurr\w+(?: speech)?",
    ("clonia", "clonia"): r"(?:m[yi]o)?[ck]lon(?:i\w+|us)|jerk\w*|twitch\w*|secousses?|zuck\w+"
    r"|scoss[ae]|sacudidas?|schok\w*|trekking\w*",
    ("dystonia/tonic", "dystonia/tonic"): r"(?:d[yi]s)?toni(?:a|e|c[oa]?|que|sche?r?)|stiffen\w+"
    r"|[ck]ontra(?:ct|kt|z|cc)i\w+|posturing|raideur|verkramp\w+",
    ("weakness", "weakness"): r"weak(?:ness)?|(?:hemi)?pares(?:is|ie|e|i|ia)|atoni\w+"
    r"|negative motor(?: response)?|motor arrest|faiblesse|schwache|debolezza|debilidad|zwakte",
    ("versive", "versive"): r"versi(?:ve|on|one)|(?:eye|head|gaze) (?:devia|turn)\w+"
    r"|deviation (?:des yeux|de la tete)|(?:kopf|blick)wendung",
    ("movement", "motor"): r"movements?|motor (?:response|sign)s?|mouvements?|bewegung\w*"
    r"|moviment[oi]|movimientos?|beweging\w*|tremor|tremblements?",
    ("tingling", "somatosensory hallucination"): r"tingl\w+|pins and needles|para?esth?esi\w+"
    r"|parasthesi\w+|fourmi\w*|picotements?|kribbel\w*|formicoli\w*|hormigueos?|tintel\w+"
    r"|electric\w* (?:sensation|feeling)",
    ("numbness", "somatosensory hallucination"): r"numb(?:ness)?|engourdi\w*|taub\w*"
    r"|intorpidi\w+|entumeci\w+|adormeci\w+|gevoelloos\w*|doof gevoel",
    ("pain", "pain"): r"pain(?:ful|s)?|burning|headache|douleurs?|douloureu\w+|brulures?"
    r"|(?:kopf)?schmerz\w*|brennen|dolore?s?|bruciore|ardor|(?:hoofd)?pijn",
    ("visual hallucination", "visual hallucination"): r"(?:ph|f)os(?:ph|f)e+n\w*|s[ck]otom\w*"
    r"|flash\w*|visual hallucinations?|hallucinations? visuelles?|(?:sees?|saw) (?:\w+ )?(?:lights?"
    r"|colou?rs?|spots?|stars|faces?)|(?:licht)?blitze?|lampi|destellos?|(?:licht)?flits\w*",
    ("visual illusion", "visual illusion"): r"visual illusions?|illusions? visuelles?|blurr\w+"
    r"|diplopi\w+|double vision|floue?|verschwommen|offuscat[ao]|borros[ao]|wazig",
    ("auditory hallucination", "auditory hallucination"): r"auditory hallucinations?|tinnitus"
    r"|buzzing|ringing|hears? (?:\w+ )?(?:voices?|music|sounds?|tones?|noises?)|acouphenes?"
    r"|bourdonnements?|sifflements?|ohrgerausch\w*|pfeifen|acufen\w+|ronzio|zumbidos?|oorsuizen",
    ("auditory illusion", "auditory illusion"): r"auditory illusions?|echo|muffled",
    ("vertigo", "vestibular"): r"vertig\w+|dizz\w+|off balance|\w*schwindel\w*|capogiro|mareos?"
    r"|duizelig\w*",
    ("taste", "gustatory"): r"tastes?|gout|geschmack|sapore|sabor|smaak",
    ("smell", "olfactory"): r"smells?|odou?r|odeur|geruch|odore|olor|geur",
    # The paper met no emotions, and has no class for them.
    ("fear", ""): r"fear|afraid|anxi\w+|peur|angoisse|angst\w*|paura|ansia|miedo|ansiedad|bang",
}
EFFECTS = {names: _words(words) for names, words in _EFFECTS.items()}
AFTERDISCHARGE = _words(
    r"ads?|(?:after|post) ?(?:dis|de|des)(?:charge|carga)s?|nachentladung\w*|post ?scaric\w+"
    r"|posdescargas?|na ?ontlading\w*"
)
SEIZURE = _words(r"seizures?|sz|crises?|crisis?|anfall\w*|aanval\w*|insult")
ANY_EFFECT = _words(
    r"effects?|symptoms?|responses?|sensations?|signs?|changes?|deficits?|errors?|complaints?"
    r"|effets?|symptomes?|signes?|reponses?|effekte?|wirkung|reaktion|auffalligkeiten|effett[oi]"
    r"|sintom[oia]s?|efectos?|cambios|respuesta|risposta|effecten|symptomen|klachten"
    r"|verschijnselen|bijzonderheden|reactie|anything"
)
SILENCE = _words(
    r"none|nothing(?: to report)?|nil|negative|negativ[oa]?|negati[ef]f?|ntr|nad|asymptomati\w+"
    r"|silent|rien(?: a signaler)?|ras|r a s|nichts|unauffallig|ohne befund|o b|niente|nulla|nada"
    r"|a?sintomatic[oa]|niets|niks|gb"
)
TASK = _words(_SPEECH, r"motor|tapping|memory|motricite|motorik")
WELL = _words(
    r"ok|okay|fine|good|normal\w*|intact[eoa]?|correct\w*|preserved|bien|bon|bonne|gut|intakt"
    r"|korrekt|bene|corrett[oa]|goed|normaal|ongestoord"
)
NEGATION = _words(
    r"no|not|non|never|neither|without|denie[sd]|deny|didn t|doesn t|w o|absence|free of|pas|sans"
    r"|aucune?|kein\w*|nicht|ohne|weder|nessun\w*|senza|assenza|sin|ningun\w*|niega|ausencia|geen"
    r"|niet|zonder"
)
LATE_NEGATION = _words(r"no|non|none|absente?s?|negative|neg|denied|free|nein|assente|ausente|nee")
DOUBT = _words(
    r"possibl\w+|maybe|perhaps|probabl\w+|unclear|unsure|questionable|if|whether|ask\w*|test\w*"
    r"|check\w*|before|prior|already|since|spontan\w+|baseline|gone|resolved|ended|over|less|still"
    r"|peut etre|douteu\w+|avant|depuis|disparu\w*|fraglich|vielleicht|evtl|vorher|seit|weg|forse"
    r"|dubbi\w|prima|quizas?|posible|antes|misschien|mogelijk|sinds|sham|art[ie]fa[ck]\w+|nurse"
    r"|doctor|meds?|medication|blanket"
)
PLACEHOLDER = re.compile(
    r"n ?[adt]|not (?:tested|done|assessed|recorded|available|applicable)|unknown|unclear|unchanged"
    r"|aborted|missing|tbd|\?"
)
HABITUAL = _words(r"habitu\w+|usual|typical|aura|typisch\w*|abitual\w+|solit[ao]|tipic[ao]")
BUT = _words(r"but|only|just|mais|aber|nur|ma|pero|solo|maar|alleen")
# They may stand beside any of the above, and change nothing.
FILLERS = _words(
    r"\d+\w*|[a-z]|the|an|in|on|of|at|to|and|or|nor|for|with|any|is|was|were|has|had|feels?|felt"
    r"|report\w*|seen|observed|noted|patient\w*|pt|clinical\w*|comment|note|stim\w*|during|hz|ma|ms"
    r"|left|right|both|bilateral|upper|lower|mild\w*|slight\w*|strong\w*|brief\w*|again|same|very"
    r"|hands?|arms?|legs?|foot|feet|face|mouth|tongue|lips?|fingers?|thumb|index|eyes?|ears?|head"
    r"|neck|throat|shoulder|forearm|wrist|toes?|side|visual|field|sensory|motor|speech|feeling"
    r"|de|du|des|la|le|les|et|ou|ni|dans|une?|cliniques?|gauche|droite?|main|bras|jambe|pied|langue"
    r"|bouche|visage|doigts?|der|die|das|im|und|oder|noch|links?e?[nrs]?|rechts?e?[nrs]?|bein|fuss"
    r"|zunge|klinische?|di|del|della|alla|al|ne|destr[ao]|sinistr[ao]|mano|braccio|gamba|clinic[oi]"
    r"|el|en|derech[ao]|izquierd[ao]|brazo|pierna|het|van|been|voet|linker\w*|rechter\w*"
)
