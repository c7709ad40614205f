"""Parcel names: FreeSurfer's in one spelling, and the hemisphere that a name states."""

import re
from functools import cache

from bidsapp.core.implant import Contact

FREESURFER_ATLASES = ("DesikanKilliany", "Destrieux")
_WHITE = r"white[ _-]?matter|^wm\b|^wm[_-]|^cc_|corpus[ _-]callosum|optic[_-]|anterior_commissure"
_FLUID = r"ventricle|lat[_-]vent|csf|choroid|vessel"
_NO_PARCEL = re.compile(
    rf"{_WHITE}|{_FLUID}|unknown|background|medial[ _]?wall|corpuscallosum|hypointens|^\W*$|^0$",
    re.IGNORECASE,
)
_SIDE = re.compile(r"(?:ctx[_-])?(lh|rh|left|right)[ _.-]+", re.IGNORECASE)
_SIDE_ANYWHERE = re.compile(
    r"^(?:ctx[_-])?(lh|rh|left|right|l|r)[ _.-]+|[ _.-]+(lh|rh|left|right|l|r)$|(?<=_)(lh|rh)_",
    re.IGNORECASE,
)
_SUBCORTICAL = re.compile(
    r"thalamus|caudate|putt?amen|pallid|hippocampus|amygdala|accumbens|ventraldc|brain.stem|cerebel",
    re.IGNORECASE,
)
_ATLAS_OF_COLUMN = {"destrieux_label_text": "Destrieux", "ind.region": "DesikanKilliany"}


def is_parcel(label: str) -> bool:
    return not _NO_PARCEL.search(label)


def is_subcortical(parcel: str) -> bool:
    return bool(_SUBCORTICAL.search(parcel))


def tissue_of_label(label: str) -> str | None:
    """The tissue that a FreeSurfer label stands for; None for one that says nothing."""
    if re.search(rf"{_WHITE}|^wm.hypointens", label, re.IGNORECASE):
        return "white"
    if re.search(_FLUID, label, re.IGNORECASE):
        return "csf"
    return "grey" if is_parcel(label) else None


def atlas_of_column(column: str) -> str:
    return _ATLAS_OF_COLUMN.get(column, re.sub(r"[^A-Za-z0-9]", "", column) or "labels")


@cache
def freesurfer_name(label: str, hemisphere: str | None = None) -> str:
    """``lh_G&S_cingul-Ant`` or ``lh_Thalamus``, whichever version of FreeSurfer wrote it."""
    prefix = _SIDE.match(label)
    side = prefix[1][0] if prefix else hemisphere
    name = label[prefix.end() if prefix else 0 :].replace("_and_", "&")
    if is_subcortical(name):
        name = name.replace("-", "_").removesuffix("_Proper")
    return f"{side.lower()}h_{name}" if side and name != "Brain_Stem" else name


def parcel_of(contact: Contact, column: str) -> str | None:
    """The parcel that a column of the electrodes table gives a contact."""
    if contact.label is None or not is_parcel(contact.label):
        return None
    if column not in _ATLAS_OF_COLUMN:
        # Without a side, one name would pool the two hemispheres.
        lacks_side = contact.hemisphere and split_hemisphere(contact.label)[0] is None
        return (
            f"{str(contact.hemisphere).lower()}h_{contact.label}" if lacks_side else contact.label
        )
    return freesurfer_name(contact.label, contact.hemisphere)


@cache
def split_hemisphere(parcel: str) -> tuple[str | None, str]:
    """``("L", "V1")`` for ``L_V1``. The hemisphere is None where the name states none."""
    found = _SIDE_ANYWHERE.search(parcel)
    if found is None:
        return None, parcel
    side = next(filter(None, found.groups()))[0].upper()
    return side, parcel[: found.start()] + parcel[found.end() :]
