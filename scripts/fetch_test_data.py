"""Fetch the public data that the tests read, by commit. Usage: fetch_test_data.py FOLDER.

Set STIMCONN_TEST_DATA to that folder afterwards. docs/contributing.md gives the data's credits.
"""

import hashlib
import io
import json
import sys
import tarfile
from collections.abc import Callable
from pathlib import Path
from urllib.request import urlopen

_MNE, _SUBJECT = "mne-tools/mne-misc-data", "ecog/sample_ecog/"
_ONE, _OTHER = (
    "7a07eb9c7e3df8b003e6b9a9723a366ee56d0618",
    "bb30a86eb9ef40883ddfa60f984f686474756cd3",
)
# By where it goes: the repository, the commit, the path there, and the start of its SHA-256.
FILES = {
    "recordings/unstimulated/sample_seeg.edf": (
        *(_MNE, "0ab1d0793f0ab03ff4fae6514d55acaf50bec521"),
        *("seeg/sub-pat01_ses-test_acq-seeg_ieeg.edf", "c732f0a1b15b"),
    ),
    "recordings/unstimulated/sample_ecog.edf": (
        *(_MNE, "07aae0d337d1673e931fc7f9f4f749ed23210a12"),
        *("ecog/sub-pat01_ses-test_acq-ecog_ieeg.edf", "45d04f492c40"),
    ),
    "recordings/dbs-130hz/ecog_lfp_data.npy": (
        *("neuromodulation/PyPARRM", "4b1cf32ccc571056bbceebecb05a99342bc2d644"),
        *("src/pyparrm/data/example_data/ecog_lfp_data.npy", "f733cb860786"),
    ),
    **{
        f"anatomy/freesurfer/sample_ecog/{name}": (_MNE, commit, _SUBJECT + name, digest)
        for name, commit, digest in (
            ("mri/T1.mgz", _ONE, "3feb26485214"),
            ("mri/aparc+aseg.mgz", _ONE, "b9d691c6a8a1"),
            ("mri/aparc.a2009s+aseg.mgz", _OTHER, "440eafaa0e7c"),
            ("mri/transforms/talairach.xfm", _OTHER, "152226fcfd60"),
            ("surf/lh.pial", _OTHER, "fb81c971c76d"),
            ("surf/rh.pial", _ONE, "56cea047fc60"),
            ("surf/lh.sphere.reg", _OTHER, "e2cd6519b0ac"),
            ("surf/rh.sphere.reg", _OTHER, "1664e89e96c7"),
        )
    },
}
SIDECARS = {
    "ds003708": "0c6b732",
    "ds004080": "c4fd741",
    "ds004370": "db09a7f",
    "ds004624": "81238ed575",
    "ds004696": "2b1f3ab5",
    "ds004819": "78384d8",
    "ds005169": "ff52902",
    "ds005489": "92068b8",
    "ds005558": "5224509",
}
_MEF3 = "sccn/iEEGLAB", "e901b63e31ee72ab0e14fcfc2dad551d62cbecca"
_MEF3_FOLDER = "/tutorial/seeg_mefd/"
Download = Callable[[str], bytes]
"""From a path on GitHub."""


def download(path: str) -> bytes:
    with urlopen(f"https://github.com/{path}", timeout=300) as response:
        return response.read()


def fetch_file(folder: Path, name: str, get: Download = download) -> None:
    repository, commit, path, digest = FILES[name]
    content = get(f"{repository}/raw/{commit}/{path}")
    if not hashlib.sha256(content).hexdigest().startswith(digest):
        raise SystemExit(f"{path} of {repository} is not the file that the tests expect.")
    _write(folder / name, content)


def fetch_sidecars(folder: Path, accession: str, get: Download = download) -> None:
    """A clone's files, under the dataset's name. Its signals are links that lead nowhere."""
    content = get(f"OpenNeuroDatasets/{accession}/archive/{SIDECARS[accession]}.tar.gz")
    packed = io.BytesIO()
    with (
        tarfile.open(fileobj=io.BytesIO(content)) as source,
        tarfile.open(fileobj=packed, mode="w:xz", preset=1) as target,
    ):
        for member in source:
            renamed = member.replace(name=f"{accession}/{member.name.partition('/')[2]}")
            renamed.pax_headers = {}
            target.addfile(renamed, source.extractfile(member) if member.isfile() else None)
    _write(folder / "sidecars" / f"{accession}.tar.xz", packed.getvalue())


def fetch_mef3(folder: Path, get: Download = download) -> None:
    """Its files lie loose in their repository, and are put where BIDS has them."""
    root = folder / "recordings" / "seeg-mef3"
    with tarfile.open(fileobj=io.BytesIO(get("{}/archive/{}.tar.gz".format(*_MEF3)))) as source:
        for member in source:
            name = member.name.partition(_MEF3_FOLDER)[2]
            if name.startswith("sub-01") and ".." not in name and member.isfile():
                _write(root / "sub-01/ses-ieeg01/ieeg" / name, source.extractfile(member).read())
    description = {"Name": "sEEG single pulses", "BIDSVersion": "1.9.0", "License": "GPL-3.0"}
    _write(root / "dataset_description.json", json.dumps(description).encode())


def _write(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content)


if __name__ == "__main__":
    into = Path(sys.argv[1])
    for file_name in FILES:
        fetch_file(into, file_name)
    for dataset in SIDECARS:
        fetch_sidecars(into, dataset)
    fetch_mef3(into)
