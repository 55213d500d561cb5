"""Models and surfaces for mapping and drawing programs: NetCDF, Surfer and DXF. All are in SI."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from tomoctl.core.arrays import Array, finite
from tomoctl.model.grid import Grid
from tomoctl.survey.picks import Profile

_GAP = np.array([np.nan])  # in double precision, as the fields are
_SURFER_BLANK = 1.70141e38
_CLASSIC = 2**31 - 2**20  # bytes from which NetCDF needs offsets of 64 bits
_DXF_COLOURS = (7, 30, 5, 3, 6, 1)


class Variable(NamedTuple):
    values: Array
    unit: str


class Surface(NamedTuple):
    """Its `z` in each column, and the two ends of its band, of which `low` is the smaller z.

    `depths` are the same three under the stations. Its `kind` is interface, horizon or rock.
    """

    name: str
    z: Array
    low: Array
    high: Array
    depths: Array = np.zeros((3, 0))
    kind: str = "interface"


def middles(grid: Grid) -> list[Array]:
    return [(edges[1:] + edges[:-1]) / 2 for edges in grid.edges]


def on_map(profile: Profile, along: Array) -> tuple[Array, Array]:
    """The easting and northing of distances along a line."""
    angle = np.radians(profile.bearing)
    return profile.origin[0] + along * np.sin(angle), profile.origin[1] + along * np.cos(angle)


def _plain_name(text: str) -> str:
    """What NetCDF and DXF allow."""
    letters = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
    return re.sub(r"\W+", "_", letters).strip("_")


def model_netcdf(
    grid: Grid,
    fields: Mapping[str, Variable],
    elevation: bool,
    profile: Profile | None,
    version: str,
    **notes: float,
) -> bytes:
    """Classic NetCDF after the CF conventions, with each field on the centres of the cells."""
    from scipy.io import netcdf_file

    *plan, z = middles(grid)
    vertical, stream = "elevation" if elevation else "z", io.BytesIO()
    axes = dict(zip((*grid.axes[:-1], vertical), (*plan, 0.0 - z if elevation else z), strict=True))
    with netcdf_file(stream, "w", version=1 + (8 * grid.size * len(fields) > _CLASSIC)) as file:

        def add(name: str, over: Sequence[str], values: Array, **attributes: object) -> None:
            variable = file.createVariable(name, "d", over)
            variable[:] = np.reshape(values, variable.shape)
            for key, value in attributes.items():
                if not isinstance(value, str) or value:
                    setattr(variable, key, value.encode() if isinstance(value, str) else value)

        file.Conventions, file.source = "CF-1.8", f"tomoctl {version}"
        for name, number in notes.items():
            setattr(file, name, np.array([number]))
        for (name, places), letter in zip(axes.items(), grid.axes.upper(), strict=True):
            file.createDimension(name, len(places))
            sense = {"z": "down", "elevation": "up"}.get(name, "")
            add(
                name,
                [name],
                places,
                units="m",
                axis=letter,
                positive=sense,
                long_name="depth" if name == "z" else name,
            )
        located = "easting northing" if profile else ""
        for name, (values, unit) in fields.items():
            words = {"units": unit, "long_name": name.replace("_", " "), "coordinates": located}
            known = finite(np.asarray(values, float))
            ends = np.array([known.min(), known.max()]) if len(known) else ""  # for GMT's colours
            over = list(axes)[::-1]
            add(
                _plain_name(name) or "model",
                over,
                values,
                _FillValue=_GAP,
                actual_range=ends,
                **words,
            )
        for name, places in zip(
            located.split(), on_map(profile, plan[0]) if profile else (), strict=True
        ):
            add(name, ["x"], places, units="m")
        file.flush()
        return stream.getvalue()


def surfer_grid(x: Array, y: Array, values: Array) -> bytes:
    """Surfer's text grid of `values` as [y, x], at nodes that ascend evenly."""
    known = values[np.isfinite(values)]
    ends = (x[0], x[-1]), (y[0], y[-1]), (known.min(), known.max()) if len(known) else (0, 0)
    rows = *ends, *np.where(np.isfinite(values), values, _SURFER_BLANK).tolist()
    lines = (" ".join(map(repr, map(float, row))) for row in rows)
    return "\n".join(["DSAA", f"{len(x)} {len(y)}", *lines, ""]).encode()


def _pairs(*pairs: tuple[int, object]) -> str:
    return "".join(f"{code}\n{value}\n" for code, value in pairs)


def _corner(point: Sequence[float], number: int = 0) -> Iterator[tuple[int, float]]:
    return ((10 * axis + number, value) for axis, value in enumerate(point, 1))


def _polylines(layer: str, points: Array, spatial: bool) -> Iterator[str]:
    """One for each run of known points."""
    known = np.isfinite(points.sum(axis=1))
    for run in np.split(np.arange(len(points)), np.flatnonzero(np.diff(known)) + 1):
        if len(run) > 1 and known[run[0]]:
            yield _pairs(
                (0, "POLYLINE"), (8, layer), (66, 1), *_corner([0, 0, 0]), (70, 8 * spatial)
            )
            for point in points[run].tolist():
                yield _pairs((0, "VERTEX"), (8, layer), *_corner(point), (70, 32 * spatial))
            yield _pairs((0, "SEQEND"), (8, layer))


def _faces(layer: str, points: Array) -> Iterator[str]:
    corners = np.stack([points[:-1, :-1], points[:-1, 1:], points[1:, 1:], points[1:, :-1]], axis=2)
    for face in corners[np.isfinite(corners).all(axis=(2, 3))].tolist():
        places = (pair for number, point in enumerate(face) for pair in _corner(point, number))
        yield _pairs((0, "3DFACE"), (8, layer), *places)


def surfaces_dxf(
    grid: Grid, surfaces: Sequence[Surface], ground: Array | None, profile: Profile | None
) -> bytes:
    """DXF of release 12, with a layer for each surface and one for its band. Heights point up.

    A section lies in the plane of the drawing, unless its line has map coordinates.
    """
    plan, layers = np.meshgrid(*middles(grid)[:-1]), {"GROUND": [] if ground is None else [ground]}
    for number, surface in enumerate(surfaces, 1):
        name = _plain_name(surface.name).upper()[:22]
        name = f"{name}_{number}" if not name or name in layers else name
        layers |= {name: [surface.z], f"{name}_BAND": [surface.low, surface.high]}
    table: list[str] = []
    entities: list[str] = []
    for number, (layer, heights) in enumerate(layers.items()):
        colour = _DXF_COLOURS[(number + 1) // 2 % len(_DXF_COLOURS)]
        table.append(_pairs((0, "LAYER"), (2, layer), (70, 0), (62, colour), (6, "CONTINUOUS")))
        for z in heights:
            if grid.ndim == 3:
                entities += _faces(layer, np.dstack([*plan, 0.0 - z]))
            else:
                places = (
                    (*on_map(profile, plan[0]), 0.0 - z) if profile else (plan[0], 0.0 - z, 0 * z)
                )
                entities += _polylines(layer, np.column_stack(places), profile is not None)
    sections = {
        "HEADER": [_pairs((9, "$ACADVER"), (1, "AC1009"))],
        "TABLES": [
            _pairs((0, "TABLE"), (2, "LTYPE"), (70, 1), (0, "LTYPE"), (2, "CONTINUOUS"), (70, 0)),
            _pairs((3, "Solid line"), (72, 65), (73, 0), (40, 0.0), (0, "ENDTAB")),
            _pairs((0, "TABLE"), (2, "LAYER"), (70, len(table))),
            *table,
            _pairs((0, "ENDTAB")),
        ],
        "ENTITIES": entities,
    }
    parts = (
        _pairs((0, "SECTION"), (2, name)) + "".join(content) + _pairs((0, "ENDSEC"))
        for name, content in sections.items()
    )
    return ("".join(parts) + _pairs((0, "EOF"))).encode()


def surfaces_csv(
    grid: Grid, surfaces: Sequence[Surface], top: Array, elevation: bool, profile: Profile | None
) -> bytes:
    """A row for each surface and column. Depths count from the z in `top`."""
    plan = dict(zip(grid.axes[:-1], np.meshgrid(*middles(grid)[:-1]), strict=True))
    plan |= (
        dict(zip(("easting", "northing"), on_map(profile, plan["x"]), strict=True))
        if profile
        else {}
    )
    vertical = "elevation" if elevation else "z"
    text = io.StringIO()
    table = csv.writer(text, lineterminator="\n")
    ends = ("", "_low", "_high")
    table.writerow(
        ["surface", *plan, *(name + end for name in (vertical, "depth") for end in ends)]
    )
    for name, z, low, high, *_ in surfaces:
        heights = (0.0 - z, 0.0 - high, 0.0 - low) if elevation else (z, low, high)
        columns = [*plan.values(), *heights, z - top, low - top, high - top]
        table.writerows([name, *row] for row in np.reshape(columns, (len(columns), -1)).T.tolist())
    return text.getvalue().encode(errors="replace")
