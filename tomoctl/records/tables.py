"""The user's tables about traces, in which a row names a file and perhaps a channel."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import PurePosixPath

import numpy as np

from tomoctl.core.arrays import Array, Indices
from tomoctl.core.errors import InputError
from tomoctl.core.files import InputFile
from tomoctl.core.text import printable
from tomoctl.io.tabular.cells import find_notation, split, trim
from tomoctl.io.tabular.framing import with_unit_in_header, with_units
from tomoctl.io.tabular.headers import split_names
from tomoctl.io.tabular.lines import Lines, is_comment, plainly, read_lines
from tomoctl.io.tabular.table import Table, ends_short
from tomoctl.records.formats import mala
from tomoctl.records.record_set import RecordSet

_KEYS = {
    "file": "(record|shot|data)?file(name)?|record|(nomedo)?(arquivo|ficheiro)",
    "channel": "(chan(nel)?|ch|trace|canal|traco)(no|nr|num|number)?",
    "field record": "(ffid|fldr|fieldrecord)(no|nr|num|number)?",
    "first": "first(station|geophone|receiver)?",
}
_LONGEST_PREAMBLE = 100  # lines


def key_column(header: Sequence[str], key: str) -> int | None:
    """The column of the "file", the "channel", the "field record" or the "first" station."""
    names = (re.sub(r"[\W_]", "", name.lower().replace("ç", "c")) for name in header)
    return next((i for i, name in enumerate(names) if re.fullmatch(_KEYS[key], name)), None)


def _spelling(name: str) -> str:
    """A file's name without all that a table may lose or change of it."""
    return trim(" ".join(plainly(printable(name)).split())).replace("\\", "/").casefold()


def _names(records: RecordSet) -> dict[str, set[int]]:
    """The records that each name may mean: their paths, their names, and those less the suffix."""
    known: dict[str, set[int]] = defaultdict(set)
    for number, (name, record) in enumerate(zip(records.names, records.records, strict=True)):
        stem = record.path.stem
        others = [stem + suffix for suffix in (".rad", *mala.SAMPLES) if record.downhole]
        for key in (name, record.path.name, stem, stem.lstrip("0"), *others):
            known[_spelling(key)].add(number)
    return dict(known)


@dataclass(frozen=True)
class AboutRecords(InputFile):
    """A table with the `names` that its rows may have, some of which could pass for comments."""

    names: Mapping[str, set[int]] = field(default_factory=dict)


def about(file: InputFile, records: RecordSet) -> AboutRecords:
    return AboutRecords(file.name, file.content, _names(records))


def _headers(lines: Lines, key: str) -> Iterator[tuple[int, str | None, list[str]]]:
    """Each line and separator by which one name is the key and there are others."""
    for row, text in enumerate(lines.texts[:_LONGEST_PREAMBLE]):
        for separator in (";", "\t", "|", ",", None):
            names = split(text.lstrip("#%/! "), separator)
            if len(names) > 1 and key_column(names, key) is not None:
                yield row, separator, names


def has_key(file: InputFile, key: str) -> bool:
    return any(_headers(read_lines(file), key))


def _uncommented(
    body: Lines, separator: str | None, column: int, known: Mapping[str, set[int]]
) -> tuple[Lines, dict[int, str]]:
    """Without comments, of which the name of a record begins none.

    Such a name is blotted out, and given apart by the number of its line.
    """
    texts, names = body.texts.copy(), {}
    for row, text in enumerate(texts):
        name = "".join(split(text, separator)[column : column + 1])
        keys = [name, *(() if is_comment(name) else re.split(r"[\\/]", name)[-1:])]
        if (is_comment(name) or "#" in name) and any(_spelling(key) in known for key in keys):
            texts[row], names[body.numbers[row]] = text.replace(name, "_", 1), name
    return replace(body, texts=texts).uncommented, names


def _cells(body: Lines, separator: str | None, width: int) -> list[list[str]]:
    """A row may stop short, which leaves the rest blank."""
    rows = [split(text, separator) for text in body.texts]
    for row, cells in enumerate(rows):
        if any(cells[width:]):
            raise body.error(row, f"it has {len(cells)} values, but the header names {width}.")
    return [(cells + [""] * width)[:width] for cells in rows]


class KeyedTable:
    """A `table` of any number of rows, each with the name of a file in `files`.

    Nothing under the header is passed over, since a row with no number in it has a meaning. In a
    table of field records alone, their numbers stand in `files`.
    """

    def __init__(self, file: InputFile, example: str) -> None:
        lines = read_lines(file)
        options = [*_headers(lines, "file"), *_headers(lines, "field record")]
        if not options:
            raise InputError(f'{file.name}: no column is named "file". Head it "{example}".')
        at, separator, header = min(options, key=lambda each: (each[1] is None, -len(each[2])))
        body = lines.part(at + 1)
        body = body.only(np.array([text != lines.texts[at] for text in body.texts], bool))
        known = file.names if isinstance(file, AboutRecords) else {}
        body, blotted = _uncommented(body, separator, key_column(header, "file") or 0, known)
        if separator is None and body:
            width = max(len(split(text, None)) for text in body.texts)
            header = split_names(lines.texts[at].lstrip("#%/! "), width)
        rows = _cells(body, separator, len(header))
        if rows and (joined := with_units(header, rows[0])):
            header, body, rows = joined, body.part(1), rows[1:]
        self.by_file = key_column(header, "file") is not None
        named = key_column(header, "file" if self.by_file else "field record") or 0
        names = [cells.pop(named) if self.by_file else cells[named] for cells in rows]
        self.files = [blotted.get(n, name) for n, name in zip(body.numbers, names, strict=True)]
        places = tuple(
            index + 1 for index in range(len(header)) if index != named or not self.by_file
        )
        header = [header[place - 1] for place in places]
        notation = find_notation(
            file.name,
            ["\t".join(cells) for cells in rows],
            "\t",
            ","
            if separator == ";" and not any("." in c for cells in rows for c in cells)
            else None,
        )
        numbers = [[notation.number(cell) for cell in cells] for cells in rows]
        values = np.array(numbers, float).reshape(len(rows), len(header))
        words = {
            index: np.array(
                [c[index] * (n[index] is None) for c, n in zip(rows, numbers, strict=True)], object
            )
            for index in range(len(header))
            if any(each[index] is None for each in numbers)
        }
        uneven, short = np.zeros(len(rows), bool), ends_short(body, separator)
        self.table = Table(
            body, values, words, uneven, notation.decimal, short, places, tuple(header)
        )
        for index in words:
            self.table = with_unit_in_header(self.table, index, None)

    def _column(self, key: str) -> Array:
        if (column := key_column(self.table.header or (), key)) is None:
            return np.full(len(self.files), np.nan)
        return self.table.column(column, blanks=True)

    @cached_property
    def channels(self) -> Array:
        """That of each row, or NaN."""
        return self._column("channel")

    def _records(self, records: RecordSet) -> list[int]:
        """The record that each row names, or -1."""
        known = _names(records)
        if not self.by_file:
            known = defaultdict(set)
            for file, trace in zip(records.files.tolist(), records.traces, strict=True):
                known[str(trace.field_record)].add(file)
        found = []
        for row, name in enumerate(self.files):
            if not name:
                raise self.table.lines.error(row, "the name of the file is blank. Fill it in.")
            parts = PurePosixPath(_spelling(name).removesuffix(".0")).parts
            keys = ("/".join(parts[start:]) for start in range(len(parts)))
            matches = next((known[key] for key in keys if known.get(key)), {-1})
            if len(matches) > 1:
                rivals = " or ".join(records.names[number] for number in sorted(matches))
                raise self.table.lines.error(row, f"{name!r} could be {rivals}. Name the file so.")
            found.append(min(matches))
        return found

    def spread_over(self, records: RecordSet) -> tuple[Indices, Indices, list[int]]:
        """The row for each trace's file and that for the trace itself, or -1, and rows for neither.

        A row with no channel is for its whole file, or for its field record among several there.
        """
        table, channels, stated = self.table, self.channels, records.header("field_record")
        of_files, of_traces = np.full((2, len(records)), -1)
        spans = np.split(np.arange(len(records)), records.first_rows[1:])
        several = [len(set(stated[rows]) - {0}) > 1 for rows in spans]
        wanted = self._column("field record") if any(several) else channels * np.nan
        unknown = []
        for row, (file, channel) in enumerate(zip(self._records(records), channels, strict=True)):
            if file < 0:
                unknown.append(row)
                continue
            if not (
                np.isnan(channel) or (channel % 1 == 0 and 1 <= channel <= records.counts[file])
            ):
                raise table.lines.error(
                    row,
                    f"{records.names[file]} has no channel {channel:g}; its traces count from 1 to "
                    f"{records.counts[file]}. Correct the row, or check that the file is whole.",
                )
            rows, at = of_files, spans[file]
            if not np.isnan(channel):
                rows, at = of_traces, at[[int(channel) - 1]]
            if several[file] and not np.isnan(wanted[row]):
                at = at[stated[at] == wanted[row]]
            if not len(at):
                raise table.lines.error(
                    row,
                    f"{records.names[file]} has no field record {wanted[row]:g}"
                    + f" at channel {channel:g}, which counts the traces of the whole file"
                    * (rows is of_traces)
                    + ". Correct the row.",
                )
            if (other := rows[at].max()) >= 0 and not np.array_equal(
                table.values[other], table.values[row], equal_nan=True
            ):
                cause = 'this file, with no "channel",' if np.isnan(channel) else "this trace"
                remedy = ', or add a column "field record"' * (several[file] and rows is of_files)
                raise table.lines.error(
                    row,
                    f"{cause} has other values on line {table.lines.numbers[other]}. Keep "
                    f"one{remedy}.",
                )
            rows[at] = row
        return of_files, of_traces, unknown

    def not_found(self, rows: list[int]) -> str:
        names = list(dict.fromkeys(self.files[row] for row in rows))
        listed = ", ".join(map(repr, names[:5])) + f" and {len(names) - 5} more" * (len(names) > 5)
        lines, listed = self.table.lines, "field record " * (not self.by_file) + listed
        return f"{lines.name}, line {lines.numbers[rows[0]]}: records.files does not have {listed}."
