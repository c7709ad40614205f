"""TemplateFlow's atlases. A run reads its folder, and never imports what could download."""

import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from bidsapp.anatomy.spaces import to_mni152
from bidsapp.anatomy.surfaces import surface_files
from bidsapp.anatomy.volumes import atlas_files
from bidsapp.core.entities import entities_of
from bidsapp.core.errors import MissingInputError, UsageError
from bidsapp.core.notes import some

_SAMPLING = ("res", "den", "hemi")


def templateflow_home() -> Path:
    from platformdirs import user_cache_dir

    return Path(os.environ.get("TEMPLATEFLOW_HOME") or user_cache_dir("templateflow"))


def local_atlas(spec: str) -> Path | None:
    """The downloaded atlas that `spec` names, or None if TemplateFlow lists none."""
    listed = _matching(templateflow_home(), spec)
    # Files that were never downloaded are empty, or dangling links.
    whole = [p for p in listed if all(f.is_file() and f.stat().st_size for f in _files(p))]
    if listed and not whole:
        raise MissingInputError(f"{spec} is not downloaded. Run: stimconn-download-atlas {spec}")
    return _single(whole, spec) if whole else None


def download_atlas(spec: str, **client_settings: Any) -> Path:
    from templateflow.client import TemplateFlowClient

    home = templateflow_home()
    client = TemplateFlowClient(home, **client_settings)
    client.cache.ensure()
    if not (listed := _matching(home, spec)):
        raise UsageError(f"TemplateFlow has no atlas {spec} with names, in MNI152 or on fsaverage.")
    path = _single(listed, spec)
    for file in _files(path):
        entities: dict[str, Any] = client.cache.layout.parse_file_entities(file)
        try:
            client.get(entities.pop("template"), **entities)
        except (OSError, RuntimeError) as error:
            # Half a file would pass for a whole one.
            file.write_bytes(b"")
            raise MissingInputError(f"{file.name} could not be downloaded: {error}") from error
    return path


def _files(path: Path) -> Iterable[Path]:
    return surface_files(path).values() if path.suffix == ".gii" else atlas_files(path)


def _matching(home: Path, spec: str) -> list[Path]:
    wanted = entities_of(spec if re.match(r"[a-z]+-", spec) else f"atlas-{spec}")
    volumes = home.glob("tpl-*/*atlas-*_dseg.nii.gz")
    surfaces = home.glob("tpl-fs*/*hemi-L*atlas-*_dseg.label.gii")
    return [
        path
        for path in (*volumes, *surfaces)
        if "atlas" in wanted
        and wanted.items() <= (entities := entities_of(path.name)).items()
        and to_mni152(entities["tpl"]) is not None
        and all(map(os.path.lexists, _files(path)))
    ]


def _single(paths: list[Path], spec: str) -> Path:
    """Of one atlas at several resolutions, the first by name, which is the finest volume."""
    variants = {
        "_".join(f"{k}-{v}" for k, v in entities_of(path.name).items() if k not in _SAMPLING)
        for path in paths
    }
    if len(variants) > 1:
        raise UsageError(f"{spec} could be any of: {some(variants, most=12)}.")
    return min(paths)
