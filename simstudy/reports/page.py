"""A page of text, figures and tables. The template escapes all text and loads nothing."""

import base64
import io
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import jinja2
from matplotlib.backends.backend_agg import FigureCanvasAgg

from simstudy.plots.style import caption_of, styled
from simstudy.support.files import atomically, make_folder, write_text
from simstudy.support.tables import readable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DOTS_PER_INCH = 150
_MOST_ROWS = 600
_FOLDED_ABOVE = 16  # rows


@dataclass
class Section:
    """A heading, and what stands under it."""

    title: str
    folded: bool = False
    blocks: list[dict[str, Any]] = field(default_factory=list)

    def text(self, *paragraphs: str, warning: bool = False, lead: str = "") -> None:
        """Add paragraphs, each after any `lead` in bold."""
        look = {"kind": "text", "warning": warning, "lead": lead}
        self.blocks += [look | {"text": text} for text in paragraphs]

    @styled
    def figure(self, figure: "Figure", caption: str = "", name: str = "") -> None:
        """Embed a figure, after its own caption if it has one. One with a name gets a file too."""
        caption, image = f"{caption_of(figure)} {caption}".strip(), io.BytesIO()
        figure.set_dpi(_DOTS_PER_INCH)
        canvas: Any = FigureCanvasAgg(figure)  # savefig would lay the figure out twice
        canvas.print_png(image, metadata={"Software": None})
        png, inches = base64.b64encode(image.getvalue()).decode(), figure.get_figwidth()
        self.blocks.append(
            {"kind": "figure", "png": png, "inches": inches, "caption": caption, "name": name}
        )

    def table(
        self, rows: Iterable[Mapping[Any, Any]], caption: str, *, folded: bool = False
    ) -> None:
        """Add a table, if it has rows. A long one starts folded away."""
        rows = list(rows)
        if len(rows) > _MOST_ROWS:
            caption += f" (the first {_MOST_ROWS} of {len(rows):,} rows)"
        columns = list(dict.fromkeys(column for row in rows for column in row))
        cells = [[readable(row.get(column)) for column in columns] for row in rows[:_MOST_ROWS]]
        wordy = [any(len(row[i]) > 28 for row in cells) for i in range(len(columns))]
        if rows:
            self.blocks.append(
                {"kind": "table", "caption": caption, "columns": columns, "cells": cells}
                | {"wordy": wordy, "folded": folded or len(rows) > _FOLDED_ABOVE}
            )


@dataclass
class Page:
    """A report."""

    title: str
    subtitle: str
    sections: list[Section] = field(default_factory=list)
    compact: bool = False  # to print on one sheet

    def section(self, title: str, *, folded: bool = False) -> Section:
        """Add a section, and return it to be filled."""
        self.sections.append(Section(title, folded))
        return self.sections[-1]

    def write(self, path: Path) -> None:
        """Write the page as one file, and each named figure in a folder `figures` beside it."""
        for block in (b for section in self.sections for b in section.blocks if b.get("name")):
            make_folder(path.parent / "figures")
            with atomically(path.parent / "figures" / f"{block['name']}.png") as draft:
                draft.write_bytes(base64.b64decode(block["png"]))
        templates = jinja2.Environment(
            loader=jinja2.PackageLoader("simstudy.reports", "."),
            autoescape=True,
            trim_blocks=True,
            lstrip_blocks=True,
        )
        write_text(path, templates.get_template("page.html").render(page=self))
