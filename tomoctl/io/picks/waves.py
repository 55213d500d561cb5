"""Which wave each time of a table is of, and what speaks against that."""

import re
from typing import NamedTuple

import numpy as np

from tomoctl.core.arrays import Array, Mask
from tomoctl.io.picks.reading import Reading
from tomoctl.io.tabular.columns import TableColumns
from tomoctl.io.tabular.lines import name_lines
from tomoctl.survey.picks import distinct_points

_NAMES = {"P": "v?p|compression(al)?", "S": "v?s|sh|sv|shear"}
RENAME = "Correct the header or the names of the waves, or set `columns` under `[data]`."


class Timed(NamedTuple):
    """The `rows` that hold a wave, and the `role` of the column with its times."""

    role: str
    rows: Mask


def _wave_of(word: str) -> str:
    bare = re.sub(r"[\W_]|wave|onda", "", word.lower())
    return next((wave for wave, names in _NAMES.items() if re.fullmatch(names, bare)), "")


def _named(columns: TableColumns, index: int) -> Array:
    """The wave in each cell of a column, or nothing."""
    cells = columns.table.words.get(index, np.full(len(columns.table.lines), "")).astype(str)
    words, which = np.unique(cells, return_inverse=True)
    return np.array(list(map(_wave_of, words)))[which]


def with_wave_column(reading: Reading, columns: TableColumns) -> TableColumns:
    """A column of P and S names the wave, whatever its heading, unless the user skips it."""
    for index in set(columns.table.words) - set(columns.indices.values()):
        if "wave" not in columns and {"P", "S"} <= set(_named(columns, index)):
            if not reading.options.columns:
                return TableColumns(
                    columns.table, columns.indices | {"wave": index}, columns.labels
                )
            reading.doubt(
                f"Column {columns.table.places[index]} holds P and S but is skipped, so both waves "
                'are taken for one. Name it "wave" in `columns` under `[data]`.'
            )
    return columns


def waves_in(reading: Reading, columns: TableColumns, needed: Mask) -> dict[str | None, Timed]:
    """P comes first. Times of no stated wave are under the user's, or else None."""
    table, every = columns.table, np.ones(len(needed), bool)
    if "ts" in columns:
        if "wave" in columns:
            raise reading.error("it has tp and ts, and a column of waves too. Delete one of them.")
        if len({columns.labels[role].unit for role in ("t", "ts")} - {None}) > 1:
            raise reading.error("tp and ts are in different units. Convert one of them.")
        found = {"P": Timed("t", every), "S": Timed("ts", every)}
    elif "wave" in columns:
        named = _named(columns, columns.indices["wave"])
        if (unknown := needed & (named == "")).any():
            raise table.lines.error(int(unknown.argmax()), "its wave is neither P nor S. Name one.")
        found = {wave: Timed("t", named == wave) for wave in _NAMES}
    else:
        return {columns.labels["t"].wave or reading.options.wave: Timed("t", every)}
    held: dict[str | None, Timed] = {
        wave: each
        for wave, each in found.items()
        if (each.rows & needed & (table.values[:, columns.indices[each.role]] > 0)).any()
    }
    return held or {reading.options.wave: Timed("t", every)}


def out_of_order(reading: Reading, paths: Array, p: Array, s: Array, lines: Array) -> Mask:
    """The rows of the `paths` on which S comes no later than P. A row may lack either time.

    It cannot be told which of the two is wrong, so both go.
    """
    numbers = distinct_points(np.nan_to_num(paths).round(3))[1]
    with np.errstate(invalid="ignore"):
        first, second = (
            np.bincount(numbers, np.nan_to_num(t)) / np.bincount(numbers, t > 0) for t in (p, s)
        )
    wrong = second <= first
    if 2 * wrong.sum() > np.sum(first + second > 0):
        raise reading.error(
            "the S times come before the P times, so the two seem to be swapped. S is always the "
            "slower wave. " + RENAME
        )
    if wrong.any():
        reading.warnings.append(
            f"S comes no later than P on {name_lines(lines[wrong[numbers]])}, which cannot be. "
            "Both times were left out there: check them."
        )
    return np.asarray(wrong[numbers])
