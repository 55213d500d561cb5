"""Excel workbooks, as lines of tab-separated text."""

import io
import re
import warnings
from functools import cache
from itertools import islice
from typing import Any

from tomoctl.core.errors import InputError
from tomoctl.core.files import InputFile
from tomoctl.io.archive import is_archive, open_archive, refusing_damage
from tomoctl.io.tabular.cells import is_number
from tomoctl.io.tabular.sheet_marks import Worksheet, marks_of

_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_LAST_ROW = 1_048_576
_UNCOMPUTED = "1e999"  # a number to whatever looks for the table, and a fault to whatever reads it
_LITERAL = re.compile(r'"[^"]*"|\\.')  # in a number format
_UNSHOWN = re.compile(r"\[[^\]]*\]|[_*].")  # colours, conditions and padding


def is_workbook(file: InputFile) -> bool:
    return is_archive(file) or file.content.startswith(_OLD_EXCEL)


def sheet_lines(file: InputFile, sheet: str | None) -> tuple[Worksheet, list[str]]:
    """The rows of `sheet`, or of the only visible sheet that holds a table of numbers."""
    if not is_archive(file) or "xl/workbook.xml" not in open_archive(file).namelist():
        raise InputError(
            f"{file.name}: this is neither text nor an .xlsx workbook (.xls, .ods and protected "
            "workbooks are not read). Save it as .xlsx or CSV."
        )
    import openpyxl

    with refusing_damage(file, "an .xlsx workbook"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which hold no data
        book = openpyxl.load_workbook(io.BytesIO(file.content), read_only=True, data_only=True)
        sheets = {page.title: page for page in book.worksheets}
        title = _named(file, sheets, sheet) if sheet else _only_table(file, sheets)
        marks = marks_of(open_archive(file), title)
        rows = _rows(sheets[title], _LAST_ROW)
        for row, column in marks.uncomputed:
            cells = rows[row - 1]
            cells += [""] * (column - len(cells))
            cells[column - 1] = _UNCOMPUTED
    width = max(map(len, rows), default=0)
    return marks, ["\t".join(row) + "\t" * (width - len(row)) if row else "" for row in rows]


def _named(file: InputFile, sheets: dict[str, Any], sheet: str) -> str:
    for title in sheets:
        if title.strip().casefold() == sheet.strip().casefold():
            return title
    raise InputError(
        f"{file.name}: there is no sheet {sheet!r}. Set `sheet` under `[data]` to one of "
        f"{', '.join(map(repr, sheets))}."
    )


def _only_table(file: InputFile, sheets: dict[str, Any]) -> str:
    """Sheets of notes, with at most one number on a row, give way to a table.

    Among tables, a hidden one gives way to one that is shown.
    """
    most = {
        title: min(2, max((sum(map(is_number, row)) for row in _rows(page, 200)), default=0))
        for title, page in sheets.items()
    }
    titles = [title for title in sheets if most[title] == max(most.values())]
    titles = [title for title in titles if sheets[title].sheet_state == "visible"] or titles
    if len(titles) > 1 and most[titles[0]]:
        raise InputError(
            f"{file.name}: the sheets {', '.join(map(repr, titles))} all hold numbers. For picks, "
            f'name one, as in `sheet = "{titles[0]}"` under `[data]`; for any other table, save '
            "its sheet as a file of its own."
        )
    return titles[0]


def _rows(page: Any, limit: int) -> list[list[str]]:
    page.reset_dimensions()  # some programs record a wrong extent
    rows = []
    for cells in islice(page.iter_rows(min_row=1, min_col=1), limit):
        row = [_text(cell) for cell in cells]
        while row and not row[-1]:
            row.pop()
        rows.append(row)
    return rows


def _text(cell: Any) -> str:
    if cell.value is None:
        return ""
    if cell.data_type != "n":
        return " ".join(str(cell.value).replace('"', " ").split())
    if "%" not in cell.number_format:
        return repr(cell.value)
    scale = _percent_scale(cell.number_format)
    return f"{scale * cell.value:.15g}%" if scale else repr(cell.value)


@cache
def _percent_scale(number_format: str) -> int | None:
    r"""What a value is multiplied by to stand before its percent sign, if it shows one.

    >>> [_percent_scale(form) for form in ("0.0%_)", "0%;(0%)", r"0.0\%", '0" %"', "0_%")]
    [100, 100, 1, 1, None]
    """
    masked = _LITERAL.sub(lambda text: "\0" * ("%" in text[0]), number_format)
    positive = _UNSHOWN.sub("", masked).split(";")[0]
    return 100 if "%" in positive else 1 if "\0" in positive else None
