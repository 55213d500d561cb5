"""Geo-EAS: a title, the number of columns, a line for the name of each, and the rows."""

import re
from dataclasses import replace

from tomoctl.io.picks.plain import read_table
from tomoctl.io.picks.reading import Reading
from tomoctl.io.picks.records import Records
from tomoctl.io.tabular.cells import is_number
from tomoctl.io.tabular.lines import Lines, is_comment
from tomoctl.io.tabular.table import parse_block

_COUNT = re.compile(r"\s*(\d{1,3})(?:[\s,;].*)?")


def recognises(reading: Reading) -> bool:
    return _names(reading.lines) is not None


def read(reading: Reading) -> Records:
    lines = reading.lines
    names = _names(lines)
    if names is None:
        raise reading.error(
            "a Geo-EAS file has a title, the number of columns, and a line naming each, which "
            "this lacks. Correct its first lines, or remove `format` under `[data]`."
        )
    header = tuple(text.strip(' \t,;"') for text in lines.texts[names])
    table = parse_block(lines.part(names.stop).uncommented, reading.options.decimal)
    return read_table(reading, replace(table, header=header))


def _names(lines: Lines) -> slice | None:
    """The lines of names: as many as the count before them says, and then numbers."""
    for row, text in enumerate(lines.texts[:10]):
        if (match := _COUNT.fullmatch(text)) and int(match[1]) >= 3:
            names = slice(row + 1, row + 1 + int(match[1]))
            following = lines.texts[names.start : names.stop + 1]
            if [_is_name(text) for text in following] == [True] * int(match[1]) + [False]:
                return names
    return None


def _is_name(text: str) -> bool:
    words = re.split(r"[\s,;]+", text.strip(' \t"'))
    return not is_comment(text) and not is_number(words[0]) and sum(map(is_number, words)) < 2
