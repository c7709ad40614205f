"""The dataset's own anatomical labels, in one spelling."""

import re

from bidsapp.core.implant import Contact

_NO_PARCEL = re.compile(
    r"white[ _-]?matter|^wm\b|unknown|background|ventricle|lat[_-]vent|csf|hypointens|^\W*$|^0$",
    re.IGNORECASE,
)
_SIDE = re.compile(r"(?:ctx[_-])?(lh|rh|left|right)[ _.-]+", re.IGNORECASE)
_ATLAS_OF_COLUMN = {"destrieux_label_text": "Destrieux", "ind.region": "DesikanKilliany"}


def is_parcel(label: str) -> bool:
    return not _NO_PARCEL.search(label)


def atlas_of_column(column: str) -> str:
    return _ATLAS_OF_COLUMN.get(column, re.sub(r"[^A-Za-z0-9]", "", column) or "labels")


def parcel_of(contact: Contact, column: str) -> str | None:
    """A contact's parcel. FreeSurfer's are spelt ``lh_G&S_cingul-Ant``, whatever the dataset."""
    if contact.label is None or not is_parcel(contact.label):
        return None
    if column not in _ATLAS_OF_COLUMN:
        return contact.label
    prefix = _SIDE.match(contact.label)
    side = prefix[1][0] if prefix else contact.hemisphere
    name = contact.label[prefix.end() if prefix else 0 :].replace("G_and_S", "G&S")
    return f"{side.lower()}h_{name}" if side else name
