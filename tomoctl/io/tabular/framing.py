"""Finding a table among its titles, header, comments and footers."""

import re
from dataclasses import replace

import numpy as np

from tomoctl.core.arrays import Indices
from tomoctl.io.tabular.cells import find_separator, is_blank, is_number, split
from tomoctl.io.tabular.headers import known_unit, parse_label, split_names
from tomoctl.io.tabular.lines import Lines, is_comment, name_lines
from tomoctl.io.tabular.table import Table, parse_rows, usual_row

_LONGEST_PREAMBLE = 100
_NEAR_NUMBER = re.compile(r"^#|^[-+]?inf|(?<![-/:\d])\d+(?:[.,]\d+)?(?![-/:\d])", re.IGNORECASE)
_SUMMARY = re.compile(
    r"(?i)(mean|average|avg|median|sum|total|(min|max)(imum)?|std ?(dev)?|count|m[eé]dia|soma)[.:]?"
)
_WITH_UNIT = re.compile(r"([-+]?[\d.,]*\d)(\D+)")


def find_table(lines: Lines, decimal: str | None = None) -> Table:
    """The table in `lines`, with its header if it has one and a note of what was passed over."""
    plain = lines.uncommented
    separator = find_separator(plain.texts, decimal)
    numeric = usual_row(plain.texts, separator)
    start, stop = _extent(plain, separator, numeric)
    body = _without_repeated_headings(plain.part(start, stop), plain.texts[:start])
    if not start:
        _refuse_column_numbers(body, separator)
    table = parse_rows(body, separator, decimal)
    above = lines.part(0, int(np.searchsorted(lines.numbers, body.numbers[0])))
    header, used = _find_header(above.part(-_LONGEST_PREAMBLE), separator, table)
    for row in range(start):
        text = plain.texts[row]
        if used and plain.numbers[row] > used[-1] and re.search(r"\d", text):
            raise plain.error(
                row,
                f"{text[:80]!r} is under the header but is not a row of data. "
                "Correct or delete it.",
            )
    outside = np.concatenate([plain.numbers[:start], plain.numbers[stop:]])
    skipped = np.setdiff1d(outside, used)
    passed = {"titles or footers": skipped, "comments": _disabled_rows(lines, separator, numeric)}
    notes = tuple(
        f"Passed over {name_lines(numbers)} as {what}."
        for what, numbers in passed.items()
        if len(numbers)
    )
    table = _without_spacers(replace(table, header=header, notes=notes))
    for index in list(table.words):
        table = with_unit_in_header(table, index, decimal)
    return table


def table_of_numbers(lines: Lines, decimal: str | None = None) -> Table:
    """The table in `lines`, less any columns that only label its rows."""
    table = find_table(lines, decimal)
    labels = {index for index in table.words if not table.holds_numbers(index)}
    if table.header and not table.header[0] and table.counts_rows(0):
        labels.add(0)
    return table.without(labels) if len(labels) < table.width else table


def _extent(lines: Lines, separator: str | None, numeric: tuple[bool, ...]) -> tuple[int, int]:
    """The run of data rows. Bare numbers and damaged rows next to it belong to it."""

    def is_data(row: int) -> bool:
        cells = split(lines.texts[row], separator)
        found = [cell for cell, wanted in zip(cells, numeric, strict=False) if wanted]
        numbers = sum(map(is_number, found))
        words = len(found) - numbers - sum(map(is_blank, found))
        return numbers > words and 2 * numbers >= sum(numeric)

    def is_bare(row: int) -> bool:
        cells = split(lines.texts[row], separator)
        filled = [cell for cell in cells if cell.strip("-—–")]
        return bool(filled) and all(is_number(cell) or is_blank(cell) for cell in filled)

    def is_damaged(row: int) -> bool:
        cells = split(lines.texts[row], separator)
        found = [cell for cell, wanted in zip(cells, numeric, strict=False) if wanted]
        if len(cells) != len(numeric) or not any(map(is_number, found)):
            return False
        return is_number(found[0]) or all(_NEAR_NUMBER.search(cell) for cell in found)

    def is_summary(row: int) -> bool:
        """It opens with a word such as Mean. One that other rows have too is a grade or a name."""
        label = next(filter(None, split(lines.texts[row], separator)), "")
        return bool(_SUMMARY.fullmatch(label)) and sum(label in text for text in lines.texts) == 1

    def belongs(row: int) -> bool:
        return is_bare(row) or is_damaged(row)

    start = next(filter(is_data, range(len(lines))), None)
    if start is None:
        return 0, len(lines)
    stop = next(filter(is_data, reversed(range(len(lines))))) + 1
    stop = max(filter(belongs, range(stop, len(lines))), default=stop - 1) + 1
    while stop > start + 1 and is_summary(stop - 1):
        stop -= 1
    while start and belongs(start - 1):
        if len(numeric) > 1 and lines.texts[start - 1].strip(" \t,;") == str(stop - start):
            break  # a count of the rows
        start -= 1
    return start, stop


def _refuse_column_numbers(body: Lines, separator: str | None) -> None:
    """pandas heads unnamed columns 0, 1, 2, ..., which would pass for a row."""
    cells = split(body.texts[0], separator)
    numbered = len(cells) > 2 and cells == list(map(str, range(len(cells))))
    if separator and numbered and len(body) > 1 and all("." in text for text in body.texts[1:20]):
        raise body.error(
            0,
            "this row may only number the columns. If so, delete it; if it is data, write its "
            "first value as 0.0.",
        )


def _disabled_rows(lines: Lines, separator: str | None, numeric: tuple[bool, ...]) -> Indices:
    """The numbers of the comment lines that would otherwise be rows, as one labelled #2 is."""
    if len(lines.uncommented) == len(lines):
        return lines.numbers[:0]
    comments = lines.only(~np.isin(lines.numbers, lines.uncommented.numbers))
    rows = (split(text.lstrip("#%/! "), separator) for text in comments.texts)
    return comments.numbers[[sum(map(is_number, cells)) >= sum(numeric) for cells in rows]]


def _without_repeated_headings(body: Lines, headings: list[str]) -> Lines:
    """Files joined end to end repeat their titles and header."""
    repeated = set(headings)
    if repeated.isdisjoint(body.texts):
        return body
    return body.only(np.array([text not in repeated for text in body.texts]))


def _find_header(
    above: Lines, separator: str | None, table: Table
) -> tuple[tuple[str, ...] | None, list[int]]:
    """The names that are best understood, from one line or two, and the numbers of those lines."""
    rows = [_names(text, separator, table) for text in above.texts]
    options = [(names, [row]) for row, names in enumerate(rows)]
    options += [
        (joined, [row, row + 1])
        for row in range(len(rows) - 1)
        if (joined := _joined(rows[row], rows[row + 1]))
    ]

    def merit(option: tuple[list[str], list[int]]) -> tuple[int, int, int]:
        labels = [label for label in map(parse_label, option[0]) if label.role]
        units = sum(label.unit is not None for label in labels)
        return len({label.role for label in labels}), units, option[1][0]

    if not options:
        return None, []
    names, used = best = max(options, key=merit)
    fits = len(names) == table.width
    if merit(best)[0] < (min(2, table.width) if fits else 3):
        names, used = rows[-1], [len(rows) - 1]
        filled = all(names[1:]) or 2 * sum(map(bool, names)) > table.width
        named = len(names) == table.width and filled
        if not named or any(map(is_number, names)) or is_comment(above.texts[-1]):
            return None, []
    return tuple(names), above.numbers[used].tolist()


def _names(text: str, separator: str | None, table: Table) -> list[str]:
    text = text.lstrip("#%/! ") if is_comment(text) else text
    names = split(text, separator)
    if len(names) != table.width and (separator is None or len(names) == 1):
        other = next((mark for mark in ";," if mark in text), None)
        names = split(text, other) if other else split_names(text[:2000], table.width)
    if separator is None:  # labels before the numbers, or remarks after them, may go unnamed
        unnamed = [""] * (table.width - len(names))
        if not any(map(table.holds_numbers, range(len(names), table.width))):
            return names + unnamed
        return names if any(map(table.holds_numbers, range(len(unnamed)))) else unnamed + names
    while len(names) > table.width and not parse_label(names[-1]).role:
        names.pop()
    beyond = range(len(names), table.width)
    if all(_is_empty(table, index) for index in beyond):
        names += [""] * len(beyond)
    return names


def with_units(names: list[str], row: list[str]) -> list[str] | None:
    """The names with the units in the row under them, if that row holds nothing but units."""
    if not all(known_unit(cell) or is_blank(cell) for cell in row):
        return None
    return [
        name if unit in (None, parse_label(name).unit) else f"{name} ({unit})"
        for name, unit in zip(names, map(known_unit, row), strict=True)
    ]


def _joined(upper: list[str], lower: list[str]) -> list[str] | None:
    """Names over a row of units, or "Source" and "Receiver" each over several coordinates."""
    if len(upper) != len(lower) or not any(lower):
        return None
    if joined := with_units(upper, lower):
        return joined
    spread = upper[:1]
    for name in upper[1:]:
        spread.append(name or spread[-1])
    return [
        both if parse_label(both := f"{group} {name}".strip()).role else name
        for group, name in zip(spread, lower, strict=True)
    ]


def with_unit_in_header(table: Table, index: int, decimal: str | None) -> Table:
    """A column of cells such as "12.5 ms" or "2%", all in one unit, as numbers under that unit."""
    header = list(table.header or ())
    if index >= len(header) or table.holds_numbers(index):
        return table
    matches = {word: _WITH_UNIT.fullmatch(word) for word in set(table.words[index]) - {""}}
    units = {match and known_unit(match[2]) for match in matches.values()}
    label = parse_label(header[index])
    if len(units) != 1 or not (unit := units.pop()) or label.unit not in (None, unit):
        return table
    bare = {word: match[1] for word, match in matches.items() if match}
    cells = replace(table.lines, texts=[bare.get(word, "") for word in table.words[index]])
    table.values[:, index] = parse_rows(cells, "\t", decimal).column(0, blanks=True)
    header[index] += "" if label.unit else f" ({unit})"
    words = {other: column for other, column in table.words.items() if other != index}
    return replace(table, header=tuple(header), words=words)


def _is_empty(table: Table, index: int) -> bool:
    return index not in table.words and not table.holds_numbers(index)


def _without_spacers(table: Table) -> Table:
    """Drop the columns that have neither a name nor any content."""
    names = dict(enumerate(table.header or ()))
    blank = np.flatnonzero(np.isnan(table.values[0])).tolist()
    return table.without({i for i in blank if not names.get(i) and _is_empty(table, i)})
