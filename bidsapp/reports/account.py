"""The methods paragraph, from the parameters that were really used."""

from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress

from bidsapp.core.parameters import StoredSection, StoredSettings
from bidsapp.methods.registry import methods

_REFERENCES = {
    "Auzias et al. 2016": "Human Brain Mapping 37:1573",
    "Desikan et al. 2006": "NeuroImage 31:968",
    "Destrieux et al. 2009": "NeuroImage 47:S151",
    "Glasser et al. 2016": "Nature 536:171",
    "Huang et al. 2024": "Journal of Neuroscience Methods, doi:10.1016/j.jneumeth.2024.110153",
    "Janca et al. 2015": "Brain Topography 28:172",
    "Jedynak et al. 2023": "Brain Topography 36:119",
    "Lancaster et al. 2000": "Human Brain Mapping 10:120",
    "Rolls et al. 2015": "NeuroImage, doi:10.1016/j.neuroimage.2015.07.075",
    "Trebaul et al. 2016": "Journal of Neuroscience Methods, doi:10.1016/j.jneumeth.2016.03.002",
}
_ATLASES = {
    "HCPMMP1": "HCP-MMP1 (Glasser et al. 2016)",
    "MarsAtlas": "MarsAtlas (Auzias et al. 2016)",
    "AAL": "AAL2 (Rolls et al. 2015)",
    "Brodmann": "Brodmann's areas (Lancaster et al. 2000)",
    "DesikanKilliany": "Desikan-Killiany (Desikan et al. 2006)",
    "Destrieux": "Destrieux (Destrieux et al. 2009)",
}
_ARTIFACTS = {
    "interpolate": "replaced by a straight line",
    "splice": "replaced by the reversed signal on either side (Crowther et al. 2019)",
    "rc": "fitted with a resistor-capacitor model and subtracted (Trebaul et al. 2016)",
    "none": "left in place",
}
_SOURCES = {
    "dataset": "from the dataset's own labels",
    "freesurfer": "from the subject's FreeSurfer segmentation",
    "template": "from MNI152 positions",
}


class _Switch(int):
    def __format__(self, choices: str) -> str:
        """``{name:if on|if off}``."""
        return choices.split("|")[not self] if "|" in choices else format(bool(self), choices)


def _with_switches(settings: StoredSection) -> dict[str, object]:
    return {name: _Switch(of) if isinstance(of, bool) else of for name, of in settings.items()}


def analysis_sentences(
    parameters: StoredSettings, montages: Mapping[str, Collection[str]]
) -> list[str]:
    """`montages` gives those of each method that has results."""
    sentences, applied = [], [method for name, method in methods().items() if name in montages]
    if parameters["bad_channels"]["detect"]:
        sentences.append(
            "Channels were screened on unstimulated signal, and bad ones were left out."
        )
    if any(method.applies_to == "pulse" for method in applied):
        if parameters["pulses"]["refine_onsets"]:
            sentences.append(
                "Where the sampling rate allowed, onsets were checked by their artifacts."
            )
        removal = _ARTIFACTS[str(parameters["artifact"]["method"])]
        sentences.append(f"The artifact of each single pulse was {removal}.")
        if (
            parameters["artifact"].get("remove_tails")
            and parameters["artifact"]["method"] != "none"
        ):
            sentences.append(
                "Where the sampling rate allowed, its extent was measured on each channel, and "
                "its slow tail, as far as it showed before any response, was fitted by exponential "
                "decays and subtracted."
            )
        sentences.append(f"A block needed {parameters['blocks']['min_trials']} usable pulses.")
    rates = set()
    for method in applied:
        settings = parameters[method.name]
        used = [n + " (Huang et al. 2024)" * (n == "carla") for n in sorted(montages[method.name])]
        fields = _with_switches(settings)
        for sentence in method.account or (f"The {method.name} method was applied.",):
            # Results that lack a setting are from before the step that it belongs to.
            with suppress(KeyError):
                sentences.append(sentence.format(**fields))
        sentences.append(f"This used the {_listed(used)} montage{'s' * (len(used) > 1)}.")
        if rate := settings.get("false_discovery_rate"):
            rates.add(f"{rate:g}")
    if rates:
        sentences.append(
            "Independently of those rules, responses were detected by a calibrated test, at a "
            f"false discovery rate of {' or '.join(sorted(rates))} within each block and montage."
        )
    return sentences


def anatomy_sentences(anatomy: StoredSection, sources: Mapping[str, Collection[str]]) -> list[str]:
    """`sources` says what gave each atlas's parcels."""
    parts = [
        " ".join(
            [_ATLASES.get(atlas, atlas), " or ".join(map(_SOURCES.__getitem__, sorted(of)))]
        ).strip()
        for atlas, of in sorted(sources.items())
    ]
    sentences = [f"Parcels were those of {_listed(parts)}."] if parts else []
    if any(set(of_atlas) - {"dataset"} for of_atlas in sources.values()):
        sentences.append(
            f"A volume gave the most frequent label within {anatomy['radius_mm']:g} mm of each "
            "midpoint; any surface atlas gave that of the nearest pial vertex."
        )
    return sentences


def group_sentences(group: StoredSection, tables: Collection[str], detector: bool) -> list[str]:
    """`tables` are the group's file names; `detector` tells whether spikes were detected."""
    distance = "along the fibres of a tractogram" if group["tractogram"] else "Euclidean"
    spikes = " Spikes were counted by an envelope detector (Janca et al. 2015) in place of DELPHOS."
    by_ending = {
        "_connections.tsv": (
            "For each pair of parcels, the share of detected responses and the medians of their "
            f"features were taken, from at least {group['min_values']} values. The share that was "
            "significant by the published rule had p-values from 200 surrogates (Trebaul et al. "
            f"2018). Distances were {distance}."
        ),
        "_weighted.tsv": "Subject-weighted estimates had Student's intervals over the subjects.",
        "_contrast.tsv": (
            "Conditions were compared on the sites and channels that had both, by t-tests over "
            "patients, or over sites for a single patient."
        ),
        "_zones.tsv": (
            "Degrees inside and outside clinical zones were compared at equal distances within "
            "each patient, and tested over patients."
        ),
        "_variability.tsv": (
            "Variability was measured between repeated blocks (Jedynak et al. 2023)."
            + spikes * detector
        ),
        "_models.tsv": (
            "Where the data allowed, amplitudes were modelled after Mitsuhashi et al. 2020, with "
            "random intercepts for subjects, sites and channels."
        ),
        "_thresholdmap.tsv": (
            f"A clinical effect's map needed {group['min_effect_trains']} trains of "
            f"{group['min_effect_subjects']} subjects."
        ),
    }
    sentences = ["Seizure-onset contacts were left out."] * bool(group["exclude_seizure_onset"])
    return sentences + [
        text for end, text in by_ending.items() if any(n.endswith(end) for n in tables)
    ]


def references(sentences: Iterable[str]) -> list[str]:
    text = " ".join(sentences)
    known = _REFERENCES | {k: v for m in methods().values() for k, v in m.references.items()}
    return [f"{name}. {source}." for name, source in sorted(known.items()) if name in text]


def _listed(words: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))
