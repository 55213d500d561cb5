"""A document as one page of HTML. The templates escape whatever they are given."""

import struct
from collections.abc import Callable
from functools import cache
from importlib.resources import files
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined, Template
from markdown_it import MarkdownIt
from markupsafe import Markup

from tomoctl.core.text import printable
from tomoctl.report.blocks import Document, ReportTable, plain
from tomoctl.report.html.packing import data_url
from tomoctl.version import __version__

_MARKS = MarkdownIt("zero").enable(["escape", "entity", "emphasis", "backticks", "link"])
_PIXELS_PER_INCH = 108  # at which figures are shown, whatever their resolution


def _inline(text: str) -> Markup:
    """Raw HTML is not part of the marks, so it stays text. A link to a report leads to its page."""
    return Markup(_MARKS.renderInline(text).replace('/report.md">', '/report.html">'))


def _letters(table: ReportTable) -> int:
    """The least width of a table: the longest word of each column, and two letters beside it."""
    columns = zip(table.header, *table.rows, strict=True)
    return sum(2 + max(map(len, plain(" ".join(cells)).split()), default=0) for cells in columns)


def _asset(name: str) -> Markup:
    return Markup((files(__package__) / "assets" / name).read_text(encoding="utf-8"))


@cache
def _templates() -> Environment:
    templates = Environment(
        loader=PackageLoader(__package__, "assets"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters |= {"inline": _inline, "printable": printable, "letters": _letters}
    templates.globals |= {"asset": _asset, "version": __version__}
    templates.globals["kind"] = lambda block: type(block).__name__
    templates.policies["json.dumps_kwargs"] = {"allow_nan": False, "separators": (",", ":")}
    return templates


def template(name: str) -> Template:
    return _templates().get_template(name)


def rendered(name: str, /, **values: Any) -> bytes:
    return template(name).render(values).encode(errors="replace")


def _shown_width(content: bytes) -> int | None:
    """Of a PNG, from its pixels and their size."""
    if not content.startswith(b"\x89PNG") or (at := content.find(b"pHYs", 0, 400)) < 0:
        return None
    pixels, per_metre = (struct.unpack_from(">I", content, each)[0] for each in (16, at + 4))
    return round(pixels / (per_metre * 0.0254) * _PIXELS_PER_INCH)


def to_html(
    document: Document, read: Callable[[str], bytes], models: list[dict[str, Any]]
) -> bytes:
    """`read` gives the content of a figure's file, and the `models` are those of `scenes.py`."""

    def picture(file: str) -> dict[str, Any]:
        content = read(file)
        return {"url": data_url(file, content), "width": _shown_width(content)}

    return rendered(
        "report.html", title=document.title, document=document, models=models, picture=picture
    )
