"""What a worksheet says of itself beyond the values of its cells."""

import io
import posixpath
import re
import zipfile
from dataclasses import dataclass
from xml.etree import ElementTree

_MAY_BE_MARKED = re.compile(rb"hidden|<(?:\w+:)?f[\s>/]")
_TRUE = ("1", "true")


@dataclass(frozen=True)
class Worksheet:
    """`uncomputed` are the rows and columns, from 1, of formulas that have no stored value."""

    title: str
    hidden_rows: tuple[int, ...] = ()
    uncomputed: frozenset[tuple[int, int]] = frozenset()

    def complaint(self, row: int, column: int) -> str:
        from openpyxl.utils import get_column_letter

        return (
            f"cell {get_column_letter(column)}{row} holds a formula whose value was never stored. "
            "Open the workbook in a spreadsheet program, recalculate it and save it."
        )


def marks_of(archive: zipfile.ZipFile, title: str) -> Worksheet:
    """Libraries that write formulas store nothing for them, or zeros and a request to calculate."""
    from openpyxl.utils import coordinate_to_tuple

    book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
    content = archive.read(_member(archive, book, title))
    if not _MAY_BE_MARKED.search(content):
        return Worksheet(title)
    hidden, stored, row = [], {}, 0
    for _, element in ElementTree.iterparse(io.BytesIO(content)):
        if element.tag.rpartition("}")[2] != "row":
            continue
        row, column = int(float(element.get("r", row + 1))), 0
        hidden += [row] * (element.get("hidden") in _TRUE)
        for cell in element:
            column = coordinate_to_tuple(name)[1] if (name := cell.get("r")) else column + 1
            if cell.find("{*}f") is not None:
                is_text = cell.get("t") in ("str", "inlineStr")  # which may be empty
                stored[row, column] = cell.findtext("{*}v") or ("text" if is_text else "")
        element.clear()
    asks = any(each.get("fullCalcOnLoad") in _TRUE for each in book.iterfind("{*}calcPr"))
    missing = {"", "0"} if asks and set(stored.values()) <= {"", "0"} else {""}
    return Worksheet(title, tuple(hidden), frozenset(at for at in stored if stored[at] in missing))


def _member(archive: zipfile.ZipFile, book: ElementTree.Element, title: str) -> str:
    sheet = next(each for each in book.iterfind(".//{*}sheet") if each.get("name") == title)
    link = next(value for name, value in sheet.items() if name.endswith("}id"))
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    target = next(each.attrib["Target"] for each in links if each.get("Id") == link)
    return posixpath.normpath(posixpath.join("xl", target)).lstrip("/")
