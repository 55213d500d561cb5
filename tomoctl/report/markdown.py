"""A document as Markdown."""

import re
from collections.abc import Iterator, Sequence

from tomoctl.core.text import printable
from tomoctl.report.blocks import (
    Banner,
    Block,
    Bullets,
    Code,
    Document,
    Image,
    ReportSection,
    ReportTable,
    inert,
    link,
)


def _paragraphs(blocks: Sequence[Block], level: int) -> Iterator[str]:
    for block in blocks:
        match block:
            case str(text) | Banner(_, text):
                yield text
            case Bullets(items):
                yield "\n".join(f"- {item}" for item in items)
            case ReportTable(header, rows):
                lines = header, ["---"] * len(header), *rows
                yield "\n".join(f"| {' | '.join(line)} |" for line in lines)
            case Image(file, caption):
                name, _, kind = file.rpartition(".")
                yield "!" * (kind != "pdf") + link(name, file)
                yield f"*{caption}*"
            case Code(text, language):
                fence = "`" * max([3, *(len(run) + 1 for run in re.findall("`+", text))])
                yield "\n".join(
                    [fence + language, *map(printable, text.strip().split("\n")), fence]
                )
            case ReportSection(heading, inner, _):
                yield f"{'#' * level} {heading}"
                yield from _paragraphs(inner, level + 1)


def to_markdown(document: Document) -> str:
    return "\n\n".join([f"# {inert(document.title)}", *_paragraphs(document.blocks, 2)]) + "\n"
