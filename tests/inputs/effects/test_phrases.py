import pytest

from bidsapp.inputs.effects.classes import effect_classes
from bidsapp.inputs.effects.phrases import read_remarks


def meanings(text, is_term=False, **classified):
    return [remark.effect or remark.meaning for remark in read_remarks(text, classified, is_term)]


@pytest.mark.parametrize(
    "text",
    [
        *("no AD", "naming ok", "RAS", "keine Symptome", "nothing to report", "no speech arrest"),
        *("nessun effetto", "sin síntomas", "geen klachten", "pas de clonies", "o.B.", "None."),
        *("no tingling or pain", "denies nausea", "speech arrest: no", "no naming errors", "0"),
        *(
            "comptage correct",
            "keine Nachentladungen",
            "no AD or tingling",
            "naming ok 5/5",
            "no clinical effect, no ADs",
            "no response",
        ),
    ],
)
def test_known_silence(text):
    assert set(meanings(text)) == {"none"}


@pytest.mark.parametrize(
    ("text", "effect", "broadest"),
    [
        ("speech arrest", "speech arrest", "cognitive"),
        ("cannot speak", "speech arrest", "cognitive"),
        ("arrêt du langage", "speech arrest", "cognitive"),
        ("Spracharrest", "speech arrest", "cognitive"),
        ("naming errors", "aphasia", "cognitive"),
        ("Clonia", "clonia", "motor"),
        ("clonies de la main droite", "clonia", "motor"),
        ("Kribbeln linke Hand", "tingling", "sensory"),
        ("formicolio mano destra", "tingling", "sensory"),
        ("hormigueo en la pierna", "tingling", "sensory"),
        ("misselijk", "nausea", "autonomic"),
        ("no AD but déjà vu", "deja vu", "cognitive"),
        ("tingling, no AD", "tingling", "sensory"),
        ("tingling without pain", "tingling", "sensory"),
        ("counting ok; twitch of the thumb", "clonia", "motor"),
    ],
)
def test_known_effects(text, effect, broadest):
    assert [name for name in meanings(text) if name != "none"] == [effect]
    assert dict(effect_classes(text, {}))[1] == broadest


@pytest.mark.parametrize(
    "text",
    [
        *("feels funny", "tingling?", "possible speech arrest", "no speech", "naming not ok"),
        *(
            "asked about pain",
            "nausea since lunch",
            "no tingling just weird",
            "naming",
            "fara efect",
        ),
        *("tingling not reproduced", "no tingling, pain or nausea", "pain gone"),
        *(
            "no AD + tingling hand",
            "keine Nachentladung Kribbeln Hand",
            "AD-",
            "AD (-)",
            "AD: 0",
            "tingling -",
        ),
        *("no tingling, numbness, weakness", "feels like a seizure", "movement artifact"),
        *("naming ok 2/5", "pain meds"),
    ],
)
def test_all_else_is_unsure(text):
    assert "unsure" in meanings(text) and set(meanings(text)) <= {"unsure", "none"}


def test_a_column_holds_the_users_own_terms_and_the_user_has_the_last_word():
    found = [
        meanings(term, True) for term in ("feels funny", "no aura", "no clonia", "AD", "non-color")
    ]
    assert found == [["feels funny"], ["none"], ["none"], ["afterdischarge"], ["non-color"]]
    assert meanings("Odd!, hm, ras", odd="nausea", hm="ignore", ras="effect") == ["nausea", "ras"]


@pytest.mark.parametrize("term", ["not tested", "n.a.", "ND", "?", "unknown", "aborted"])
def test_a_placeholder_in_a_column_is_neither_an_effect_nor_silence(term):
    assert meanings(term, True) == ["unsure"]


@pytest.mark.parametrize("text", ["usual aura, fear", "tingling, habitual"])
def test_habitual_holds_across_a_comma(text):
    assert [r.is_habitual for r in read_remarks(text, {}) if r.meaning == "effect"] == [True]
