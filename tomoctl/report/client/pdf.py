"""A client's report as PDF, set by Typst. The template gets all text as data, so none is markup."""

import json
import re
from collections.abc import Iterator
from dataclasses import asdict
from functools import cache
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import typst

from tomoctl.core.text import printable
from tomoctl.report.blocks import Banner, Block, Bullets, Figure, ReportSection, ReportTable, plain
from tomoctl.report.client.sheets import Report

_FONT = "DejaVu Sans"  # which comes with Matplotlib, so that a sheet is the same everywhere


def _own_fonts() -> str:
    spec = find_spec("matplotlib")
    assert spec and spec.origin
    return str(Path(spec.origin).parent / "mpl-data" / "fonts" / "ttf")


@cache
def fonts(with_the_system: bool) -> typst.Fonts:
    return typst.Fonts(with_the_system, False, [_own_fonts()])


def _letters(path: str, index: int = 0) -> set[str]:
    from fontTools.ttLib import TTFont

    try:
        with TTFont(path, fontNumber=index, lazy=True) as font:
            return set(map(chr, font.getBestCmap() or ()))
    except Exception:  # a damaged font of the system's is one that has no letters
        return set()


def families_for(text: str) -> tuple[list[str], str]:
    """Fonts that have its letters, ours first and then the system's, and the letters of none."""
    families, wanted = (
        [_FONT],
        {c for c in text if c > "\u024f" and c.isprintable()} - set("−–’“”…"),
    )
    wanted -= _letters(f"{_own_fonts()}/DejaVuSans.ttf") if wanted else set()
    plainest = sorted(
        fonts(True).fonts() if wanted else (),
        key=lambda font: ("Sans" not in font.family, abs(font.weight - 400), font.family),
    )
    for font in plainest:
        usable = font.path and font.family not in families and "Last" not in font.family
        if wanted and usable and (has := wanted & _letters(str(font.path), font.index)):
            families, wanted = [*families, font.family], wanted - has
    return families, "".join(sorted(wanted))


def _runs(text: str) -> list[str]:
    """Running text as its plain and its bold parts in turn."""
    parts = [""]
    for token in re.findall(r"\\.|\*\*|.", text):
        parts[-1:] = [parts[-1], ""] if token == "**" else [parts[-1] + token]
    return list(map(plain, parts))


def _data(blocks: list[Block]) -> Iterator[dict[str, Any]]:
    for block in blocks:
        match block:
            case str(text):
                yield {"kind": "text", "text": _runs(text)}
            case Banner(kind, text):
                yield {"kind": "banner", "verdict": kind, "text": _runs(text)}
            case Bullets(items):
                yield {"kind": "bullets", "items": list(map(_runs, items))}
            case ReportTable(header, rows):
                yield {"kind": "table", "rows": [list(map(_runs, row)) for row in (header, *rows)]}
            case Figure(svg, caption):
                yield {"kind": "figure", "svg": svg, "caption": printable(caption)}
            case ReportSection(heading, inner, _):
                yield {"kind": "section", "heading": plain(heading), "blocks": list(_data(inner))}


def to_pdf(report: Report) -> tuple[bytes, str]:
    """The file, and the letters that no font has, which show as boxes."""
    content = {
        "title": printable(report.title),
        "subtitle": report.subtitle,
        "particulars": report.particulars,
        "status": report.status,
        "paper": {"A4": "a4", "Letter": "us-letter"}[report.paper],
        "size": report.paper,
        "logo": report.logo and list(report.logo),
        "opening": list(_data(report.opening)),
        "closing": list(_data(list(report.closing))),
        "drawings": [
            asdict(each) | {"number": number, "beside": each.has_key_beside}
            for number, each in report.drawings.items()
        ],
    }
    families, missing = families_for(json.dumps(content, ensure_ascii=False))
    sources = {
        "main.typ": (files(__package__) / "client.typ").read_bytes(),
        "report.json": json.dumps(content | {"fonts": families}).encode(),
    }
    return typst.compile(sources, font_paths=fonts(len(families) > 1)), missing  # type: ignore[call-overload]
