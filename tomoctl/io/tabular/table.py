"""Rows of cells as an array of numbers that remembers where each came from."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from tomoctl.core.arrays import Array, Mask
from tomoctl.core.errors import InputError
from tomoctl.io.tabular.cells import (
    Notation,
    find_notation,
    find_separator,
    is_blank,
    is_number,
    sample,
    split,
    trim,
)
from tomoctl.io.tabular.lines import Lines

_CHUNK = 5000
_DIGITS = re.compile(r"[-+]?\d*(?:[.,](\d*))?([eE][-+]?\d*)?")


@dataclass(frozen=True, eq=False)
class Table:
    """`values` has a row for each of `lines`, and NaN for each cell that is not a number.

    `words` holds the text of such cells by column, with "" elsewhere. `uneven` marks the rows
    that have more or fewer numbers than the rest, and `ends_short` a last number that may have
    been cut. `places` numbers the columns as the file does. A `header` need not match the columns
    in number.
    """

    lines: Lines
    values: Array
    words: dict[int, Array]
    uneven: Mask
    decimal: str | None
    ends_short: bool
    places: tuple[int, ...]
    header: tuple[str, ...] | None = None
    notes: tuple[str, ...] = ()

    @property
    def width(self) -> int:
        return self.values.shape[1]

    def holds_numbers(self, index: int) -> bool:
        return not np.isnan(self.values[:, index]).all()

    def counts_rows(self, index: int) -> bool:
        """Whether a column rises by one from each row to the next, as row numbers do."""
        values = self.values[:, index]
        return len(values) > 2 and np.array_equal(values[:-1] + 1, values[1:])

    def column(self, index: int, needed: Mask | bool = True, blanks: bool = False) -> Array:
        """A column whose `needed` rows are all finite numbers, or else blank if `blanks`."""
        values = self.values[:, index]
        faulty = self.uneven | (np.isinf(values) if blanks else ~np.isfinite(values))
        if index in self.words:
            faulty |= self.words[index] != ""
        faulty &= needed
        if faulty.any():
            self._refuse_uncomputed(index, needed)
            raise self._fault(int(faulty.argmax()), index)
        return values

    def optional_column(self, index: int, needed: Mask | bool = True) -> Array:
        """A column in which a word, like a blank, is a missing value."""
        self._refuse_uncomputed(index, needed)
        return self.values[:, index]

    def _refuse_uncomputed(self, index: int, needed: Mask | bool) -> None:
        """A worksheet's formula with no stored value is not a blank."""
        if sheet := self.lines.sheet:
            for row in np.flatnonzero(np.isinf(self.values[:, index]) & needed):
                if (cell := (self.lines.numbers[row], self.places[index])) in sheet.uncomputed:
                    raise InputError(f"{self.lines.name}: {sheet.complaint(*cell)}")

    def positive(self, index: int, what: str) -> Array:
        """A column of numbers above zero. `what` names one of them in a message."""
        values = self.column(index)
        if (values <= 0).any():
            row = int((values <= 0).argmax())
            raise self.lines.error(row, f"the {what} is {values[row]:g}. Give a positive one.")
        return values

    def numbers(self, blanks: bool = False) -> Array:
        """All the columns, checked in the same way."""
        for index in range(self.width):
            self.column(index, blanks=blanks)
        return self.values

    def without(self, columns: set[int]) -> "Table":
        kept = [index for index in range(self.width) if index not in columns]
        if len(kept) == self.width:
            return self
        words = {new: self.words[old] for new, old in enumerate(kept) if old in self.words}
        header = self.header and tuple(
            name for index, name in enumerate(self.header) if index not in columns
        )
        places = tuple(self.places[index] for index in kept)
        return replace(self, values=self.values[:, kept], words=words, header=header, places=places)

    def _fault(self, row: int, index: int) -> InputError:
        if self.uneven[row]:
            return self.lines.error(
                row,
                f"{self.lines.texts[row].strip()[:80]!r} has more or fewer values than the other "
                "rows, so its columns cannot be identified. Complete the row or delete it.",
            )
        word = self.words[index][row] if index in self.words else ""
        if word:
            found = f"holds {word[:40]!r}"
        else:
            found = "is infinite" if np.isinf(self.values[row, index]) else "has no value"
        name = f" ({self.header[index]})" if self.header and index < len(self.header) else ""
        return self.lines.error(
            row, f"column {self.places[index]}{name} {found}. Put a number there or delete the row."
        )


def usual_row(texts: list[str], separator: str | None) -> tuple[bool, ...]:
    """For each column of the rows that hold most of the numbers, whether it is numeric."""
    rows = [split(text, separator) for text in sample(texts)]
    weights: Counter[int] = Counter()
    for cells in reversed(rows):
        weights[len(cells)] += sum(map(is_number, cells)) ** 2
    width = max(weights, key=weights.__getitem__, default=0)
    usual = [cells for cells in rows if len(cells) == width and any(map(is_number, cells))]
    return tuple(
        sum(map(is_number, column)) >= max(1, sum(not is_blank(cell) for cell in column) / 2)
        for column in zip(*usual, strict=True)
    )


def parse_block(lines: Lines, decimal: str | None = None) -> Table:
    """Lines that are all data, with whatever separator they have."""
    return parse_rows(lines, find_separator(lines.texts, decimal), decimal)


def parse_rows(lines: Lines, separator: str | None, decimal: str | None) -> Table:
    """Lines that are all data. Runs of plain numbers go through NumPy's compiled parser."""
    numeric = usual_row(lines.texts, separator)
    if not numeric:
        raise InputError(f"{lines.name}: no rows of numbers were found. Check the file's contents.")
    if len(lines) * len(numeric) > 1000 + 10 * sum(map(len, lines.texts)):
        raise InputError(f"{lines.name}: its rows differ widely in length. Save a regular table.")
    notation = find_notation(lines.name, lines.texts, separator, decimal)
    values = np.full((len(lines), len(numeric)), np.nan)
    uneven, places = np.zeros(len(lines), dtype=bool), tuple(range(1, len(numeric) + 1))
    short = ends_short(lines, separator)
    table = Table(lines, values, {}, uneven, notation.decimal, short, places)
    for start in range(0, len(lines), _CHUNK):
        rows = slice(start, start + _CHUNK)
        if not _fill_at_once(table, rows, separator, notation, numeric):
            _fill_by_cell(table, rows, separator, notation, numeric)
    return table


def _compiled_parse(
    texts: list[str], separator: str | None, notation: Notation, numeric: tuple[bool, ...]
) -> Array | None:
    """A record for each row, if all are complete and plainly spelled."""
    mark = notation.thousands
    if mark and mark != separator and any(mark in text for text in texts):
        return None
    if notation.decimal != "." and separator != ",":
        texts = [text.replace(",", ".") for text in texts]
    fields = np.dtype([("", float if is_numeric else object) for is_numeric in numeric])
    try:
        records = np.loadtxt(texts, fields, None, separator, ndmin=1, quotechar='"')
    except ValueError:
        return None
    return records if len(records) == len(texts) else None


def _fill_at_once(
    table: Table, rows: slice, separator: str | None, notation: Notation, numeric: tuple[bool, ...]
) -> bool:
    records = _compiled_parse(table.lines.texts[rows], separator, notation, numeric)
    if records is None:
        return False
    for index, is_numeric in enumerate(numeric):
        if is_numeric:
            table.values[rows, index] = records[f"f{index}"]
        else:
            _fill_column(table, rows, index, records[f"f{index}"].tolist(), notation)
    return True


def _fill_by_cell(
    table: Table, rows: slice, separator: str | None, notation: Notation, numeric: tuple[bool, ...]
) -> None:
    width, needed = len(numeric), max(np.flatnonzero(numeric), default=0) + 1
    cells = [split(text, separator) for text in table.lines.texts[rows]]
    for row, found in enumerate(cells):
        if len(found) != width:
            surplus = len(found) > width and sum(map(is_number, found)) > sum(numeric)
            table.uneven[rows.start + row] = surplus or len(found) < needed
            cells[row] = (found + [""] * width)[:width]
    for index, column in enumerate(zip(*cells, strict=True)):
        records = _compiled_parse([cell or "nan" for cell in column], "\t", notation, (True,))
        if records is None:
            _fill_column(table, rows, index, column, notation)
        else:
            table.values[rows, index] = records["f0"]


def _fill_column(
    table: Table, rows: slice, index: int, cells: Sequence[str], notation: Notation
) -> None:
    trimmed = {cell: trim(cell) for cell in set(cells)}
    numbers = {cell: notation.number(text) for cell, text in trimmed.items()}
    values = {cell: np.nan if number is None else number for cell, number in numbers.items()}
    table.values[rows, index] = [values[cell] for cell in cells]
    if None in numbers.values():
        words = {cell: text if numbers[cell] is None else "" for cell, text in trimmed.items()}
        if index not in table.words:
            table.words[index] = np.full(len(table.lines), "", dtype=object)
        table.words[index][rows] = [words[cell] for cell in cells]


def ends_short(lines: Lines, separator: str | None) -> bool:
    """Whether the file stops at a number with fewer digits than most of those above it.

    In a column of fixed format, such a number was cut, and is refused.
    """
    if not lines.open_end or len(lines) < 2 or lines.texts[-1][-1].isspace():
        return False
    cells = [(split(text, separator) or [""])[-1] for text in lines.texts[-60:]]
    matches = [_DIGITS.fullmatch(cell) if cell else None for cell in cells]
    if matches[-1] is None or not any(matches[:-1]):
        return False
    *above, last = ((match[1] or "") + (match[2] or "") for match in matches if match)
    lengths = sorted(map(len, above))
    if len(last) >= lengths[len(lengths) // 2]:
        return False
    padded = len(above) > 50 or (len(above) > 1 and any(tail.endswith("0") for tail in above))
    if padded and lengths[0] == lengths[-1]:
        raise lines.error(
            -1,
            f"the file ends in {cells[-1]!r}, with fewer digits than the rows above, so it seems "
            "cut short. Copy it again or, if the number is whole, add a line break after it.",
        )
    return True
