"""SeisImager's `.vs`: for each shot a line `x picks 0`, then rows of `x time flag`, in ms."""

import re
from dataclasses import replace

import numpy as np

from tomoctl.core.arrays import Array, Indices
from tomoctl.io.picks.reading import Reading
from tomoctl.io.picks.records import ROLES, Coordinate, Records, SensorEnds, points_in
from tomoctl.io.tabular.columns import from_names
from tomoctl.io.tabular.headers import ColumnLabel
from tomoctl.io.tabular.lines import Lines
from tomoctl.io.tabular.table import parse_block

_SIGNATURE = re.compile(r"\s*(?:19|20)\d\d[\s,;]+0[\s,;]+\d[\d.,]*[\s,;]*")
_SHOTS = re.compile(r"\s*0[\s,;]+(\d{1,9})[\s,;]+[-\d.,]+[\s,;]*")
_TRAILER = re.compile(r"\s*0(?:[.,]0+)?(?:[\s,;]+0(?:[.,]0+)?)?[\s,;]*")


def recognises(reading: Reading) -> bool:
    return _opening(reading) is not None


def read(reading: Reading) -> Records:
    opening = _opening(reading)
    if opening is None:
        raise reading.error(
            'a .vs file begins with a line such as "1996 0 3.0" and then "0 shots spacing", which '
            "this lacks. Correct its first lines, or remove `format` under `[data]`."
        )
    start, shots = opening
    body, closed = _before_trailer(reading, reading.lines.uncommented.part(start))
    table = parse_block(body, reading.options.decimal)
    if table.width != 3:
        raise body.error(
            0, f"a .vs file has 3 values on a row, not {table.width}. Export it again."
        )
    values = table.numbers()
    heads = _counted_shots(values)
    if heads is None or len(heads) != shots:
        heads = _flagged_shots(reading, body, values, shots, closed)
    picks = ~np.isin(np.arange(len(values)), heads)
    shot_x = values[heads[np.cumsum(~picks)[picks] - 1], 0]
    table = replace(table, lines=body.only(picks), values=values[picks], uneven=table.uneven[picks])
    columns = from_names(table, reading.options.columns or ("rx", "t", "valid"), ROLES)
    if "rx" not in columns or "t" not in columns:
        raise reading.error("a .vs file has columns of its own. Remove `columns` under `[data]`.")
    sensors = SensorEnds({"x": Coordinate(shot_x, ColumnLabel())}, points_in(columns, "r"))
    return Records(columns, sensors, "ms")


def _opening(reading: Reading) -> tuple[int, int] | None:
    """The row of the first shot, and the declared number of shots."""
    texts = [text[:200] for text in reading.lines.part(0, 100).uncommented.texts[:10]]
    for row, text in enumerate(texts[1:], start=1):
        signed = _SIGNATURE.fullmatch(texts[row - 1]) or (row == 1 and reading.file.suffix == ".vs")
        if signed and (match := _SHOTS.fullmatch(text)):
            return row + 1, int(match[1])
    return None


def _before_trailer(reading: Reading, lines: Lines) -> tuple[Lines, bool]:
    """The shots and picks, and whether the closing zeros show that none were cut off."""
    rows = (row for row, text in enumerate(lines.texts) if _TRAILER.fullmatch(text))
    end = next(rows, len(lines))
    extra = [row for row in range(end, len(lines)) if re.search("[1-9]", lines.texts[row])]
    if extra:
        reading.warnings.append(
            f"What follows the closing zeros, from line {lines.numbers[extra[0]]}, was not read."
        )
    return lines.part(0, end), end < len(lines) - 1 and not extra


def _counted_shots(values: Array) -> Indices | None:
    """The rows that open a shot, if each count of picks leads to the next such row."""
    heads, row = [], 0
    while row < len(values):
        _, count, flag = values[row]
        if flag != 0 or count < 0 or count % 1:
            return None
        heads.append(row)
        row += int(count) + 1
    return np.array(heads) if row == len(values) else None


def _flagged_shots(
    reading: Reading, body: Lines, values: Array, shots: int, closed: bool
) -> Indices:
    """Some programs count channels rather than picks; a shot's row still ends in 0."""
    heads = np.flatnonzero((values[:, 2] == 0) & (values[:, 1] % 1 == 0) & (values[:, 1] > 0))
    if not closed or len(heads) != shots or not shots or heads[0] != 0:
        raise body.error(
            -1,
            f"the rows do not add up to the {shots} shots and the picks that the file declares, "
            "so it is cut short or was edited. Copy it again, or correct the counts.",
        )
    reading.warnings.append(
        "The counts of picks disagree with the rows; each shot was taken to begin at a row "
        "that ends in 0."
    )
    return heads
