"""From what ``--atlas`` is given to an atlas."""

from pathlib import Path

from bidsapp.anatomy.atlas import Atlas
from bidsapp.anatomy.builtin import BUILT_IN, builtin_atlas, builtin_name
from bidsapp.anatomy.surfaces import SURFACE_ENDINGS, load_surface_atlas, surface_files
from bidsapp.anatomy.templateflow import local_atlas
from bidsapp.anatomy.volumes import atlas_files, load_atlas
from bidsapp.core.errors import UsageError


def resolve_atlas(spec: str, folder: Path) -> str:
    """A built-in atlas's proper name, or an absolute path. Relative ones count from `folder`."""
    if name := builtin_name(spec):
        return name
    if spec.endswith((".nii", ".nii.gz", *SURFACE_ENDINGS)):
        return str((folder / spec).absolute())
    if path := local_atlas(spec):
        return str(path)
    raise UsageError(
        f"{spec} is no atlas. Give {', '.join(BUILT_IN)}, a _dseg.nii.gz, .annot or .label.gii "
        "file, or a TemplateFlow atlas that stimconn-download-atlas has fetched."
    )


def open_atlas(spec: str) -> Atlas:
    resolved = resolve_atlas(spec, Path())
    if resolved in BUILT_IN:
        return builtin_atlas(resolved)
    return (load_surface_atlas if resolved.endswith(SURFACE_ENDINGS) else load_atlas)(
        Path(resolved)
    )


def files_of_atlas(spec: str) -> tuple[Path, ...]:
    """The user's files that an atlas is read from."""
    resolved = resolve_atlas(spec, Path())
    if resolved in BUILT_IN:
        return ()
    path = Path(resolved)
    is_surface = resolved.endswith(SURFACE_ENDINGS)
    return tuple(surface_files(path).values()) if is_surface else atlas_files(path)
