"""The document model, which `markdown.py`, `html/page.py` and `client/pdf.py` render.

Running text is a string with Markdown's inline marks: bold, code and links. The user's own words
pass through `inert`.
"""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from html import unescape
from typing import TypeAlias
from urllib.parse import quote

from tomoctl.core.text import printable
from tomoctl.report.numbers import UNKNOWN

_MARKS = re.compile(r"[\\`*\[\]|#~${}]|(?<![^\W_])_|_(?![^\W_])|:(?=//)|(?<=www)\.", re.IGNORECASE)
_LIST_MARK = re.compile(r"^(\d+(?=[.)](?: |$))|(?=[-+=](?![\d.])))")
# The word joiner keeps an address from becoming a link, which a backslash does not.
_ENTITIES = str.maketrans({"&": "&amp;", "<": "&lt;", ">": "&gt;", "@": "@\u2060"})


@dataclass(frozen=True)
class Bullets:
    items: list[str]


@dataclass(frozen=True)
class ReportTable:
    header: list[str]
    rows: list[list[str]]


@dataclass(frozen=True)
class Image:
    file: str
    caption: str


@dataclass(frozen=True)
class Figure:
    """A drawing of our own as SVG, which stands in the text. Its caption is plain text."""

    svg: str
    caption: str


@dataclass(frozen=True)
class Code:
    """Plain text, with no marks."""

    text: str
    language: str


@dataclass(frozen=True)
class Banner:
    """A paragraph that stands out, in the colour of its `kind`."""

    kind: str
    text: str


@dataclass(frozen=True)
class Explorer:
    """Where a page has its interactive view of the models."""


@dataclass(frozen=True)
class ReportSection:
    """On a page, a `folded` one opens at a click."""

    heading: str
    blocks: list["Block"]
    folded: bool = False


Block: TypeAlias = (
    str | Bullets | ReportTable | Image | Figure | Code | Banner | Explorer | ReportSection
)
Blocks: TypeAlias = Block | Sequence[Block]
"""An empty string stands for nothing."""


@dataclass(frozen=True)
class Document:
    """The `title` is plain text."""

    title: str
    blocks: list[Block]


def inert(text: str) -> str:
    r"""The text on one line, with nothing in it that Markdown would act on.

    >>> print(inert("<b>*bold*</b> | a_b"))
    &lt;b&gt;\*bold\*&lt;/b&gt; \| a_b
    """
    escaped = _MARKS.sub(r"\\\g<0>", printable(text).strip()).translate(_ENTITIES)
    return _LIST_MARK.sub(r"\1\\", escaped)


def plain(text: str) -> str:
    r"""Running text without its marks.

    >>> plain("**Fit.** `a_b` " + link("<x> *", "y"))
    'Fit. a_b <x> *'
    """
    bare = re.sub(r"\\(.)|\*\*|`|\[|\]\([^)]*\)", lambda mark: mark[1] or "", text)
    return unescape(bare).replace("\u2060", "")


def link(text: str, target: str) -> str:
    return f"[{inert(text)}]({quote(target)})"


def sentences(*parts: str) -> str:
    return " ".join(filter(None, parts))


def bullets(items: Iterable[str]) -> Block:
    return Bullets(kept) if (kept := list(filter(None, items))) else ""


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> Block:
    """Without the columns that hold nothing."""
    rows = list(rows)
    kept = [i for i in range(len(header)) if any(row[i] not in ("", UNKNOWN) for row in rows)]
    lines = [[line[i] for i in kept] for line in (header, *rows)]
    return ReportTable(lines[0], lines[1:]) if kept else ""


def _flat(parts: Iterable[Blocks]) -> list[Block]:
    lists = (part if isinstance(part, list | tuple) else [part] for part in parts)
    return [block for each in lists for block in each if block]  # type: ignore[misc]


def section(heading: str, *parts: Blocks, folded: bool = False) -> Block:
    """The blocks under their heading, or nothing if all are empty."""
    return ReportSection(heading, blocks, folded) if (blocks := _flat(parts)) else ""


def document(title: str, description: str, *parts: Blocks) -> Document:
    return Document(title, _flat([*map(inert, re.split(r"\n\s*\n", description)), *parts]))
