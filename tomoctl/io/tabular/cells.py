"""How a line of text divides into cells, and how a cell spells a number."""

import csv
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

from tomoctl.core.errors import InputError

_EXPONENT = r"(?:[eEdD][-+]?\d+)?"
_PLAIN = rf"[-+]?(?:\d+(?:[.,]\d*)?|[.,]\d+){_EXPONENT}"
_GROUPED = r"[-+]?[1-9]\d{0,2}(?:[%s]\d{3})+(?:[%s]\d*)?"
_SEPARATORS = ";\t|,"
_SPACES = " '’"
_NUMBER = re.compile(_PLAIN, re.ASCII)
_ANY_NUMBER = re.compile(f"{_PLAIN}|{_GROUPED % ('.,' + _SPACES, '.,')}", re.ASCII)
_SPACED = re.compile(_GROUPED % (_SPACES, ".,"), re.ASCII)
_THOUSANDS = {
    ",": re.compile(_GROUPED % (",", "."), re.ASCII),
    ".": re.compile(_GROUPED % (".", ","), re.ASCII),
}
_BLANKS = frozenset(
    ["", "nan", "-nan", "na", "n/a", "#n/a", "#n/d", "n/d", "null", "none", "-", "--", "—", "–"]
)


@dataclass(frozen=True)
class Notation:
    """The decimal mark of a file (None if it uses both), and the mark that groups thousands."""

    decimal: str | None = "."
    thousands: str | None = None

    def number(self, cell: str) -> float | None:
        """The value of a cell: NaN if it is blank, None if it holds words."""
        if self.thousands and _THOUSANDS[self.thousands].fullmatch(cell):
            cell = cell.replace(self.thousands, "")
        if not _NUMBER.fullmatch(cell):
            if not _SPACED.fullmatch(cell):
                return math.nan if is_blank(cell) else None
            cell = re.sub(f"[{_SPACES}]", "", cell)
        return float(cell.replace(",", ".").lower().replace("d", "e"))


def is_number(cell: str) -> bool:
    """Whether a cell is a number in some notation."""
    return _ANY_NUMBER.fullmatch(cell) is not None


def is_blank(cell: str) -> bool:
    """Whether a cell is empty or says that its value is missing."""
    return cell.lower() in _BLANKS


def split(line: str, separator: str | None) -> list[str]:
    """The trimmed cells of a line. A separator of None is any run of white space."""
    if '"' not in line:
        cells = line.split(separator)
    elif separator is None:
        cells = [quoted or bare for quoted, bare in re.findall(r'"([^"]*)"|(\S+)', line)]
    else:
        try:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            cells = line.split(separator)
    return list(map(trim if "'" in line else str.strip, cells))


def trim(cell: str) -> str:
    """A cell without its padding, or the apostrophe by which a spreadsheet marks text."""
    return cell.strip().strip("'")


def sample(lines: Sequence[str]) -> list[str]:
    """Up to about 200 lines from all through a file, fewer if they are very long."""
    longest = max(map(len, lines[:50]), default=0)
    wanted = max(5, min(200, 200_000 // (longest + 1)))
    return list(lines[:: max(1, len(lines) // wanted) | 1])


def find_separator(lines: Sequence[str], decimal: str | None = None) -> str | None:
    """The separator of the lines that hold most of the numbers."""
    weighted = [(line, len(re.findall(r"\d+", line))) for line in sample(lines)]
    half = sum(weight for _, weight in weighted) / 2
    for separator in _SEPARATORS:
        if separator == decimal and not any('"' in line for line, _ in weighted):
            continue
        holding = [(line, weight) for line, weight in weighted if separator in line]
        if sum(weight for _, weight in holding) <= half or _only_in_remarks(holding, separator):
            continue
        if not _spaces_divide(holding, separator):
            return separator
    return None


def _only_in_remarks(weighted: list[tuple[str, int]], separator: str) -> bool:
    """Whether another separator sets apart far more of the numbers on the same lines."""
    lines = [line for line, _ in weighted[-10:]]
    counts = {mark: len(_numbers(lines, mark)) for mark in _SEPARATORS}
    return max(counts.values()) > 2 * max(counts[separator], len(lines))


def _spaces_divide(weighted: list[tuple[str, int]], separator: str) -> bool:
    """Whether white space parts the numbers, so that `separator` is padding or a decimal mark."""
    rows = [(split(line, separator), line, weight) for line, weight in weighted]
    crowded = sum(
        weight
        for cells, _, weight in rows
        if any(_holds_several_numbers(cell, separator) for cell in cells)
    )
    if 4 * crowded > sum(weight for _, weight in weighted):
        return True
    numeric = [(cells, line.split()) for cells, line, _ in rows if any(map(is_number, cells))]
    padded = len({len(cells) for cells, _ in numeric}) > 1
    return separator == "\t" and padded and len({len(words) for _, words in numeric}) == 1


def _holds_several_numbers(cell: str, separator: str) -> bool:
    words = cell.split()
    if separator != "," and is_number(cell):
        return False
    return len(words) > 1 and 3 * sum(map(is_number, words)) > 2 * len(words) - 1


def find_notation(
    name: str, rows: Sequence[str], separator: str | None, decimal: str | None
) -> Notation:
    """The notation that the rows show, or the one that the `decimal` setting states.

    A lone 1,234 may be either of two numbers, so other cells have to settle it.
    """
    if decimal:
        return Notation(decimal, "," if decimal == "." else ".")
    sign = '"' if separator == "," else ","
    marked = [row for row in rows if sign in row]
    numbers = _numbers(sample(marked), separator)
    if not any("," in cell for cell in numbers):
        if doubtful_cell := _point_that_may_group(rows, separator):
            raise _doubtful_mark(name, doubtful_cell, ".")
        return Notation()
    numbers += _numbers(sample(rows), separator)
    for mark, other in (".,", ",."):
        if any(_surely_grouped(cell, other, mark) for cell in numbers):
            return Notation(mark, other)
    doubtful = {
        mark: [cell for cell in numbers if _THOUSANDS[mark].fullmatch(cell)] for mark in ".,"
    }
    shown = {mark for mark in ".," if sum(mark in cell for cell in numbers) > len(doubtful[mark])}
    if separator == ";" and not any("." in cell for cell in numbers):
        shown.add(",")
    for mark in ",.":
        if doubtful[mark] and mark not in shown:
            raise _doubtful_mark(name, doubtful[mark][0], mark)
    return Notation(None if "." in shown else ",")


def _point_that_may_group(rows: Sequence[str], separator: str | None) -> str | None:
    """A cell such as 1.500 in a column with 750, where every point has three digits after it.

    A format that keeps the zeros of 1.500 as decimals would have written 750.000.
    """
    table = [split(row, separator) for row in sample(rows)]
    pointed = (cell for cells in table for cell in cells if "." in cell and is_number(cell))
    if not all(map(_THOUSANDS["."].fullmatch, pointed)):
        return None
    for column in zip(*table, strict=False):
        padded = [cell for cell in column if cell.endswith("0") and _THOUSANDS["."].fullmatch(cell)]
        if padded and any(re.fullmatch(r"[1-9]\d{0,2}", cell) for cell in column):
            return padded[0]
    return None


def _doubtful_mark(name: str, cell: str, mark: str) -> InputError:
    return InputError(
        f"{name}: in {cell} the {mark!r} may be a decimal mark or may group thousands. Save the "
        "file with decimal points and no grouping or, for picks, set "
        '`decimal = ","` or `decimal = "."` under `[data]`.'
    )


def _numbers(rows: list[str], separator: str | None) -> list[str]:
    return [cell for row in rows for cell in split(row, separator) if is_number(cell)]


def _surely_grouped(cell: str, thousands: str, decimal: str) -> bool:
    twice = decimal in cell or cell.count(thousands) > 1
    return twice and _THOUSANDS[thousands].fullmatch(cell) is not None
