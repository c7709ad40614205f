"""One HTML page, with its scripts and figures inside, and its data too until it grows large."""

import base64
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from copy import copy
from dataclasses import dataclass, replace
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from numpy.typing import DTypeLike, NDArray

from bidsapp import __version__
from bidsapp.anatomy.packaged import fsaverage5_arrays, fsaverage5_surface
from bidsapp.core.arrays import Map
from bidsapp.core.tables import Table
from bidsapp.derivatives.atomic import replacing
from bidsapp.derivatives.staging import staging
from bidsapp.methods.interface.method import AnyMethod
from bidsapp.methods.interface.views import Section
from bidsapp.reports.style import save_svg, styled
from bidsapp.reports.tables import cell, readable
from bidsapp.reports.words import title_and_units

Json = dict[str, object]
"""What a page's script is given."""
_ASIDE = "-"  # In place of an array that is in a file.
_MESH_STEPS_PER_MM = 100
_MOST_CHARACTERS = 20e6  # Of data. The rest of a page is a few million more.


@dataclass(frozen=True)
class Picture:
    """`href` leads from the page to the saved file."""

    href: str
    uri: str


class Page:
    """Gathers what a template needs. Pictures are saved in `figures` until the page is done."""

    def __init__(self, output: Path, name: str, figures: Path) -> None:
        self.path, self.figures, self._href = output / f"{name}.html", figures, f"figures/{name}"
        self._blobs: list[str] = []
        self.n_characters, self._is_split = 0, False

    def blob(self, values: NDArray[Any], dtype: DTypeLike, can_wait: bool = False) -> int:
        """Store an array, and give the number by which scripts ask for it.

        One that `can_wait` goes into a file beside a full page. It is a script, since a page on
        disk may load nothing else.
        """
        number = len(self._blobs)
        text = base64.b64encode(np.ascontiguousarray(values, dtype).tobytes()).decode()
        if can_wait and self.n_characters + len(text) > _MOST_CHARACTERS:
            (self.figures / f"data-{number}.js").write_text(f'received({number}, "{text}");\n')
            text, self._is_split = _ASIDE, True
        self._blobs.append(text)
        self.n_characters += len(text)
        return number

    def picture(self, name: str, figure: Any, shown: bool = True) -> Picture:
        content = save_svg(figure)
        (self.figures / f"{name}.svg").write_bytes(content)
        uri = f"data:image/svg+xml;base64,{base64.b64encode(content).decode()}" if shown else ""
        self.n_characters += len(uri)
        return Picture(f"{self._href}/{name}.svg", uri)

    def drawn(self, drawings: Mapping[str, Callable[["Page"], Any]], each: Map) -> dict[str, Any]:
        """What each gives. They may add pictures and nothing else, as they get a copy of this."""
        contents, lengths = zip(*each(self._draw, drawings.values()), strict=True)
        self.n_characters += sum(lengths)
        return dict(zip(drawings, contents, strict=True))

    def _draw(self, drawing: Callable[["Page"], Any]) -> tuple[Any, int]:
        page = copy(self)
        return drawing(page), page.n_characters - self.n_characters

    def sections(
        self, method: AnyMethod, tables: Mapping[str, pd.DataFrame]
    ) -> list[tuple[Section, Picture | None]]:
        """The parts that a method makes of its own group tables, with their pictures."""
        sections = method.view.sections(tables) if method.view.sections else ()
        names = (re.sub(r"\W+", "-", f"{method.name} {s.title}".lower()) for s in sections)
        return [
            (
                replace(
                    section,
                    draw=None,
                    table=None if section.table is None else readable(section.table, method),
                ),
                self.section_picture(section, name),
            )
            for section, name in zip(sections, names, strict=True)
        ]

    def section_picture(self, section: Section, name: str) -> Picture | None:
        if section.draw is None:
            return None
        section.draw(figure := Figure(section.size_in, layout="constrained"))
        return self.picture(section.file_name or name, figure)

    def mesh(self, inflated: bool) -> dict[str, int]:
        """Both hemispheres of fsaverage5, left first."""
        meshes = [fsaverage5_surface("pial", side) for side in "LR"]
        vertices = (
            [fsaverage5_arrays("infl", s)[0] for s in "LR"]
            if inflated
            else [m.vertices_mm for m in meshes]
        )
        faces = [mesh.faces + side * len(mesh.vertices_mm) for side, mesh in enumerate(meshes)]
        return {
            "stepsPerMm": _MESH_STEPS_PER_MM,
            "vertices": self.blob(np.rint(np.concatenate(vertices) * _MESH_STEPS_PER_MM), "<i2"),
            "faces": self.blob(np.concatenate(faces), "<u2"),
            "sulci": self.blob(
                np.concatenate([fsaverage5_arrays("sulc", s) > 0 for s in "LR"]), "u1"
            ),
        }

    def write(self, template: str, scripts: Sequence[str], **content: Any) -> None:
        environment = jinja2.Environment(
            loader=jinja2.PackageLoader("bidsapp.reports"),
            autoescape=True,
            undefined=jinja2.StrictUndefined,
        )
        environment.filters |= {"cell": cell, "readable": readable}
        # A large page opens a second sooner if its pictures wait until they are scrolled to.
        is_large = self.n_characters > _MOST_CHARACTERS / 2
        environment.globals["loading"] = "lazy" if is_large else "eager"
        environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
        assets = files("bidsapp.reports") / "assets"
        parts = environment.get_template(template).generate(
            style=(assets / "report.css").read_text("utf-8"),
            script="\n".join((assets / f"{name}.js").read_text("utf-8") for name in scripts),
            blobs=self._blobs,
            data_folder=self._href if self._is_split else None,
            version=__version__,
            **content,
        )
        with replacing(self.path) as partial, partial.open("wb") as file:
            file.writelines(part.encode("utf-8", errors="backslashreplace") for part in parts)


@contextmanager
def writing_page(output: Path, name: str) -> Iterator[Page]:
    """The page's figures replace all that it had before."""
    folder = output / "figures" / name
    earlier = [path.name for path in folder.glob("[!.]*") if path.suffix in (".svg", ".gii", ".js")]
    with staging(folder, "figures", earlier) as staged, styled():
        yield Page(output, name, staged)


def records(frame: pd.DataFrame) -> list[Json]:
    """Rows for JSON, with None where a value is missing."""
    return frame.astype(object).where(frame.notna(), None).to_dict("records")


def described(table: Table, name: str, method: AnyMethod) -> Json:
    """A column for a menu."""
    column, (title, units) = table.columns[name], title_and_units(name, method)
    units = units or (column.units or "").replace("uV", "µV")
    return {"name": name, "title": title, "units": units, "about": column.description}
