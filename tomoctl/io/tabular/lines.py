"""The numbered lines of a text file or of a worksheet."""

import re
import unicodedata
from dataclasses import dataclass
from functools import cached_property
from itertools import compress, repeat

import numpy as np

from tomoctl.core.arrays import Indices, Mask
from tomoctl.core.decoding import decode
from tomoctl.core.errors import InputError
from tomoctl.core.files import InputFile
from tomoctl.core.text import name_numbers
from tomoctl.io.tabular.sheet_marks import Worksheet
from tomoctl.io.tabular.workbook import is_workbook, sheet_lines

_HASH = r"#(?!N/[AD]|[A-Z/0]+[!?])"  # a spreadsheet's #N/A or #DIV/0! is a cell
_COMMENT_LINE = re.compile(rf'[\s"]*(?:{_HASH}|%|//|!)')
_COMMENT_TAIL = re.compile(rf"(?:(?<= )|(?<=[\d.])\t*){_HASH}(?!\d*[,;]).*")
_LABEL = re.compile(r'"[^"]*"|^[^,;\t]*[^\W\d_][^,;\t]*(?=(?:[,;\t] *[-+]?[\d.]+){2})')
_BROKEN_CELL = re.compile(r'"(?<![^,;\t\n]")[^",;\t\n]*+\n[^",;\t]{0,200}+"(?![^,;\t\n])')
_EMPTY = ' \t,;|"\f\v'


@dataclass(frozen=True, eq=False)
class Lines:
    """Lines that are not empty, with their `numbers` in the file.

    `open_end` is true if no line break follows the last, which may therefore have been cut.
    """

    name: str
    texts: list[str]
    numbers: Indices
    open_end: bool = False
    sheet: Worksheet | None = None

    def __len__(self) -> int:
        return len(self.texts)

    def part(self, start: int, stop: int | None = None) -> "Lines":
        open_end = self.open_end and (stop is None or stop >= len(self))
        return Lines(
            self.name, self.texts[start:stop], self.numbers[start:stop], open_end, self.sheet
        )

    def only(self, kept: Mask) -> "Lines":
        open_end = self.open_end and bool(kept[-1:].any())
        texts = list(compress(self.texts, kept.tolist()))
        return Lines(self.name, texts, self.numbers[kept], open_end, self.sheet)

    @cached_property
    def uncommented(self) -> "Lines":
        """The same without comment lines, and without the comments that end lines."""
        marked = [
            row
            for row, text in enumerate(self.texts)
            if "#" in text or "%" in text or "//" in text or "!" in text
        ]
        if not marked:
            return self
        texts = self.texts.copy()
        for row in marked:
            texts[row] = "" if is_comment(texts[row]) else _without_tail(texts[row])
        open_end = self.open_end and texts[-1] == self.texts[-1]
        return _filled(Lines(self.name, texts, self.numbers, open_end, self.sheet))

    def error(self, row: int, message: str) -> InputError:
        return InputError(f"{self.name}, line {self.numbers[row]}: {message}")


def read_lines(file: InputFile, sheet: str | None = None) -> Lines:
    """The lines of a text file, or the rows of a worksheet with tabs between their cells."""
    if is_workbook(file):
        marks, texts = sheet_lines(file, sheet)
        open_end = False
    else:
        marks, texts = None, _text_lines(decode(file))
        open_end = texts[-1] != ""
    if not all(map(str.isascii, texts)):
        texts = list(map(plainly, texts))
    lines = _filled(Lines(file.name, texts, np.arange(1, len(texts) + 1), open_end, marks))
    if not lines:
        raise InputError(f"{file.name}: the file is empty. Check that it was saved in full.")
    return lines


def _text_lines(text: str) -> list[str]:
    """A row with a cell of several lines stands on its first line, and leaves the rest empty."""
    texts = text.split("\n")
    if '"' not in text:
        return texts
    row = position = 0
    joined_to: dict[int, int] = {}
    for cell in _BROKEN_CELL.finditer(text):
        row += text.count("\n", position, cell.start())
        position = cell.start()
        first = joined_to.get(row, row)
        for following in range(row + 1, row + 1 + cell[0].count("\n")):
            texts[first] += f" {texts[following]}"
            texts[following], joined_to[following] = "", first
    return texts


def plainly(text: str) -> str:
    """Typographic minus signs, spaces and digits as their plain forms."""
    return unicodedata.normalize("NFKC", text).replace("\u2212", "-").replace("\u200b", "")


def _filled(lines: Lines) -> Lines:
    stripped = map(str.lstrip, lines.texts, repeat(_EMPTY))
    return lines.only(np.fromiter(map(bool, stripped), dtype=bool, count=len(lines)))


def _without_tail(text: str) -> str:
    """A # in a quoted cell, or in the label that opens a row, begins no comment.

    >>> _without_tail('shot #2.sg2,1,5 # late'), _without_tail('1,"a #b",5')
    ('shot #2.sg2,1,5', '1,"a #b",5')
    """

    def masked(label: re.Match[str]) -> str:
        opens_with_number = re.match(r"\s*[-+]?[\d.]+\s", label[0])
        return label[0] if opens_with_number else label[0].replace("#", "_")

    tail = _COMMENT_TAIL.search(_LABEL.sub(masked, text) if len(text) < 2000 else text)
    return text[: tail.start()].rstrip(" ") if tail else text


def is_comment(text: str) -> bool:
    return _COMMENT_LINE.match(text) is not None


def name_lines(numbers: Indices | list[int]) -> str:
    return name_numbers("line", numbers, 5)
