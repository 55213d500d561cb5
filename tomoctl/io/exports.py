"""Models, times and matrices in the formats of other tools, in SI and at full precision."""

import csv
import io
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from tomoctl.core.arrays import Array, Sparse
from tomoctl.core.text import printable
from tomoctl.io.tabular.lines import is_comment
from tomoctl.model.grid import Grid
from tomoctl.survey.picks import distinct_points

_CHUNK = 50_000
_FORMULA_SIGNS = ("=", "+", "-", "@")


def csv_rows(rows: Iterable[Iterable[Any]]) -> bytes:
    r"""CSV with each row on one line, and no text that a spreadsheet would take for a formula.

    An apostrophe marks such text, as it does in a spreadsheet, and tomoctl's readers drop it.

    >>> csv_rows([["=A1", -2.5, "two\nlines"]])
    b"'=A1,-2.5,two lines\n"
    """
    text = io.StringIO()
    cells = ([_as_text(cell) if isinstance(cell, str) else cell for cell in row] for row in rows)
    csv.writer(text, lineterminator="\n").writerows(cells)
    return text.getvalue().encode()


def _as_text(cell: str) -> str:
    text = cell if cell.isprintable() else printable(cell)
    return "'" * text.lstrip().startswith(_FORMULA_SIGNS) + text


def model_csv(grid: Grid, fields: dict[str, Array], elevation: bool) -> bytes:
    """A row for each cell: its centre, then each field. Air is `nan`."""
    names = [*grid.axes[:-1], "elevation" if elevation else "z", *fields]
    columns = [*_coordinates(grid.centres(), elevation), *map(np.ravel, fields.values())]
    return _numbers_csv(names, columns)


def model_vtk(grid: Grid, fields: dict[str, Array], elevation: bool) -> bytes:
    """A legacy VTK rectilinear grid with the fields as cell data. A section lies in y = 0.

    Viewers draw z upward, so the third coordinate is always minus the depth.
    """
    *horizontal, depths = grid.edges
    edges = [horizontal[0], horizontal[1] if grid.ndim == 3 else np.zeros(1), 0.0 - depths[::-1]]
    title = f"tomoctl model in SI units; z is {'elevation' if elevation else 'minus the depth'}"
    parts = [
        f"# vtk DataFile Version 3.0\n{title}\nBINARY\nDATASET RECTILINEAR_GRID\n"
        f"DIMENSIONS {' '.join(str(len(along)) for along in edges)}\n".encode()
    ]
    for axis, along in zip("XYZ", edges, strict=True):
        parts.append(_binary(f"{axis}_COORDINATES {len(along)} double", along))
    parts.append(f"CELL_DATA {grid.size}\n".encode())
    for index, (name, values) in enumerate(fields.items()):
        name = "_".join(name.split())
        if index == 1:  # readers skip every SCALARS but the first, and no FIELD
            parts.append(f"FIELD fields {len(fields) - 1}\n".encode())
        scalars = f"SCALARS {name} double 1\nLOOKUP_TABLE default"
        heading = f"{name} 1 {grid.size} double" if index else scalars
        parts.append(_binary(heading, np.reshape(values, grid.shape)[::-1]))
    return b"".join(parts)


def times_csv(
    sources: Array, receivers: Array, columns: dict[str, Array], elevation: bool
) -> bytes:
    """A row for each pick: its source and receiver, then each of `columns`."""
    axes = [*"xy"[: sources.shape[1] - 1], "_elevation" if elevation else "z"]
    names = [side + axis for side in "sr" for axis in axes]
    ends = [*_coordinates(sources, elevation), *_coordinates(receivers, elevation)]
    return _numbers_csv([*names, *columns], [*ends, *columns.values()])


def times_sgt(sources: Array, receivers: Array, times: Array, errors: Array | None) -> bytes:
    """The unified format of pyGIMLi, whose last coordinate is elevation."""
    sensors, numbers = distinct_points(np.concatenate([sources, receivers]))
    axes = " ".join("xyz"[: sensors.shape[1]])
    columns = [*np.split(numbers + 1, 2), times, *([] if errors is None else [errors])]
    tokens = " ".join(("s", "g", "t", "err")[: len(columns)])
    return (
        _rows(f"{len(sensors)} # sensors\n# {axes}", _coordinates(sensors, elevation=True), " ")
        + _rows(f"{len(times)} # picks\n# {tokens}", columns, " ")
        + b"0\n"
    )


def table_csv(columns: dict[str, Array]) -> bytes:
    return _numbers_csv(list(columns), list(columns.values()))


def table_text(columns: Mapping[str, Array]) -> bytes:
    """CSV in which NaN is blank. Names that could pass for comments do not open the rows."""
    name, first = next(iter(columns.items()))
    if first.dtype.kind == "U" and any(map(is_comment, set(first.tolist()))):
        columns = {key: columns[key] for key in [*list(columns)[1:2], name]} | dict(columns)
    cells = (
        [_rounded(value) if isinstance(value, float) else value for value in values.tolist()]
        for values in columns.values()
    )
    return csv_rows([columns, *zip(*cells, strict=True)])


def _rounded(value: float) -> float | None:
    rounded = float(f"{value:.12g}")
    return None if rounded != rounded else int(rounded) if rounded.is_integer() else rounded


def matrix_market(matrix: Sparse) -> bytes:
    """The coordinate form of Matrix Market, with every entry listed."""
    from scipy import sparse
    from scipy.io import mmwrite

    stream = io.BytesIO()
    mmwrite(stream, sparse.coo_array(matrix), symmetry="general")
    return stream.getvalue()


def _coordinates(points: Array, elevation: bool) -> list[Array]:
    *horizontal, depth = points.T
    return [*horizontal, 0.0 - depth if elevation else depth]


def _binary(heading: str, values: Array) -> bytes:
    return f"{heading}\n".encode() + values.astype(">f8").tobytes() + b"\n"


def _numbers_csv(names: Sequence[str], columns: Sequence[Array]) -> bytes:
    return _rows(csv_rows([names]).decode().removesuffix("\n"), columns, ",")


def _rows(heading: str, columns: Sequence[Array], separator: str) -> bytes:
    parts = [heading.encode()]
    for start in range(0, len(columns[0]), _CHUNK):
        cells = [_spelled(column[start : start + _CHUNK]) for column in columns]
        parts.append("\n".join(map(separator.join, zip(*cells, strict=True))).encode())
    return b"\n".join([*parts, b""])


def _spelled(values: Array) -> list[str]:
    """The shortest text that reads back as each number, worked out once for each distinct one."""
    distinct, places = np.unique(values, return_inverse=True)
    return np.array(list(map(repr, distinct.tolist())), dtype=object)[places].tolist()
