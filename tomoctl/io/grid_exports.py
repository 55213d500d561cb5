"""Models and surfaces for mapping and drawing programs: NetCDF, GeoTIFF, Surfer and DXF, in SI."""

import io
import re
import unicodedata
from collections.abc import Container, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from tomoctl.core.arrays import ENDS, Array, finite
from tomoctl.io.exports import csv_rows
from tomoctl.model.grid import Grid
from tomoctl.survey.alignment import Alignment

_GAP = np.array([np.nan])  # in double precision, as the fields are
_SURFER_BLANK = 1.70141e38
_CLASSIC = 2**31 - 2**20  # bytes from which NetCDF needs offsets of 64 bits
_SECTION = 'LOCAL_CS["section",UNIT["metre",1]]'
_UDUNITS = {"Np/m": "m-1", "Np": "1"}  # the neper is a pure number
_FACTOR = r"(?:[kcmµun]?(?:m|s|g|A|K|Hz|N|Pa|J|W|V|S|T|ohm)(?:[²³]|\^?-?\d)?)"
_SI_UNIT = re.compile(rf"%|(?:1|{_FACTOR})(?:[/ ·]{_FACTOR})*")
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


def _plain_name(text: str) -> str:
    """What NetCDF and DXF allow."""
    letters = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
    return re.sub(r"\W+", "_", letters).strip("_")


def _described(name: str, unit: str) -> dict[str, str]:
    """CF takes only the units of UDUNITS. Any other, such as a user's own, goes in the long name.

    >>> _described("attenuation_low", "Np/m")
    {'units': 'm-1', 'long_name': 'attenuation low (Np/m)'}
    """
    known, words = (
        _UDUNITS.get(unit, unit if _SI_UNIT.fullmatch(unit) else ""),
        name.replace("_", " "),
    )
    return {"units": known, "long_name": words if known == unit else f"{words} ({unit})"}


def _netcdf(
    axes: Mapping[str, tuple[Array, dict[str, str]]], fields: Mapping[str, Variable], version: str,
    frame: Mapping[str, str], along: Mapping[str, Array], notes: Mapping[str, float],
) -> bytes:  # fmt: skip
    """Classic NetCDF after the CF conventions.

    The `axes` run from x on, each with its attributes. `frame` has those of any grid mapping, and
    other coordinates may be given `along` x.
    """
    from scipy.io import netcdf_file

    stream, size = io.BytesIO(), sum(8 * np.size(field.values) for field in fields.values())
    with netcdf_file(stream, "w", version=1 + (size > _CLASSIC)) as file:

        def add(name: str, over: Sequence[str], values: Array, **attributes: object) -> None:
            variable = file.createVariable(name, "d", over)
            variable.data[...] = np.reshape(values, variable.shape)
            for key, value in attributes.items():
                if not isinstance(value, str) or value:
                    setattr(variable, key, value.encode() if isinstance(value, str) else value)

        file.Conventions, file.source = "CF-1.8", f"tomoctl {version}"
        for name, number in notes.items():
            setattr(file, name, np.array([number]))
        for name, (places, attributes) in axes.items():
            file.createDimension(name, len(places))
            add(name, [name], places, units="m", **attributes)
        crs = "crs" * bool(frame)
        located = {"coordinates": " ".join([*along, crs]).strip(), "grid_mapping": crs}
        for name, (values, unit) in fields.items():
            words = _described(name, unit) | located
            known = finite(np.asarray(values, float))
            ends = np.array([known.min(), known.max()]) if len(known) else ""  # for GMT's colours
            plain, over = _plain_name(name) or "model", list(axes)[::-1]
            add(plain, over, values, _FillValue=_GAP, actual_range=ends, **words)
        for name, places in along.items():
            add(name, ["x"], places, units="m", long_name=name)
        if frame:
            add(crs, [], np.zeros(()), long_name="frame of the section", **frame)
        file.flush()
        return stream.getvalue()


def model_netcdf(
    grid: Grid, fields: Mapping[str, Variable], elevation: bool, course: Alignment | None,
    version: str, **notes: float,
) -> bytes:  # fmt: skip
    """With each field on the centres of the cells.

    GDAL turns a raster over unless it has a y axis or a stated frame. So a section states one, of
    its x and its height.
    """
    *plan, z = middles(grid)
    axes = {n: (at, {"axis": n.upper(), "long_name": n}) for n, at in zip("xy", plan, strict=False)}
    name, words = ("elevation", ("up", "elevation")) if elevation else ("z", ("down", "depth"))
    axes[name] = (
        (0.0 - z if elevation else z),
        {"axis": "Z", "positive": words[0], "long_name": words[1]},
    )
    frame, along = {}, {}
    if grid.ndim == 2:
        corner = grid.lower[0], grid.spacing[0], 0, 0.0 - grid.lower[1], 0, -grid.spacing[1]
        frame = {"crs_wkt": _SECTION, "GeoTransform": " ".join(map(repr, map(float, corner)))}
    if course:
        along = dict(zip(("easting", "northing"), course.at(plan[0]).T, strict=False))
    return _netcdf(axes, fields, version, frame, along, notes)


def map_netcdf(x: Array, y: Array, fields: Mapping[str, Variable], version: str) -> bytes:
    """Of fields as [y, x], at these eastings and northings."""
    axes = {
        name: (places, {"axis": name.upper(), "standard_name": f"projection_{name}_coordinate"})
        for name, places in zip("xy", (x, y), strict=True)
    }
    return _netcdf(axes, fields, version, {}, {}, {})


def geotiff(x: Array, y: Array, values: Array, epsg: int | None) -> bytes:
    """Of `values` as [y, x], in single precision, for cells with these edges."""
    from PIL import Image

    # GeoTIFF 1.1 keys: a projected system, pixels that are areas, and the system's code.
    keys = [(1024, 0, 1, 1), (1025, 0, 1, 1), (3072, 0, 1, epsg)] if epsg else [(1025, 0, 1, 1)]
    tags = {
        33550: (float(x[1] - x[0]), float(y[1] - y[0]), 0.0),  # the size of a pixel
        33922: (0.0, 0.0, 0.0, float(x[0]), float(y[-1]), 0.0),  # where the first one is
        34735: (1, 1, 1, len(keys), *(number for key in keys for number in key)),
        42113: "nan",  # what GDAL takes for a blank
    }
    image = Image.fromarray(values[::-1].astype(np.float32))
    image.save(stream := io.BytesIO(), "TIFF", tiffinfo=tags)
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


def layer_name(name: str, number: int, taken: Container[str]) -> str:
    """One that DXF allows, with room for an ending."""
    name = _plain_name(name).upper()[:22]
    return f"{name}_{number}" if not name or name in taken else name


def surfaces_dxf(
    grid: Grid, surfaces: Sequence[Surface], ground: Array | None, course: Alignment | None
) -> bytes:
    """With a layer for each surface and one for its band. Heights point up.

    A section lies in the plane of the drawing, unless its line has map coordinates.
    """
    plan, layers = np.meshgrid(*middles(grid)[:-1]), {"GROUND": [] if ground is None else [ground]}
    for number, surface in enumerate(surfaces, 1):
        name = layer_name(surface.name, number, layers)
        layers |= {name: [surface.z], f"{name}_BAND": [surface.low, surface.high]}

    def points(z: Array) -> Array:
        if grid.ndim == 3:
            return np.dstack([*plan, 0.0 - z])
        return (
            np.c_[course.at(plan[0])[:, :2], 0.0 - z] if course else np.c_[plan[0], 0.0 - z, 0 * z]
        )

    return dxf({name: list(map(points, own)) for name, own in layers.items()}, course is not None)


def dxf(layers: Mapping[str, Sequence[Array]], spatial: bool = True) -> bytes:
    """Of release 12. A layer has polylines as (points, 3), or meshes as (rows, columns, 3)."""
    table: list[str] = []
    entities: list[str] = []
    for number, (layer, shapes) in enumerate(layers.items()):
        colour = _DXF_COLOURS[(number + 1) // 2 % len(_DXF_COLOURS)]
        table.append(_pairs((0, "LAYER"), (2, layer), (70, 0), (62, colour), (6, "CONTINUOUS")))
        for shape in shapes:
            entities += (
                _faces(layer, shape) if shape.ndim == 3 else _polylines(layer, shape, spatial)
            )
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
    grid: Grid, surfaces: Sequence[Surface], top: Array, elevation: bool, course: Alignment | None
) -> bytes:
    """A row for each surface and column. Depths count from the z in `top`."""
    plan = dict(zip(grid.axes[:-1], np.meshgrid(*middles(grid)[:-1]), strict=True))
    plan |= zip(("easting", "northing"), course.at(plan["x"]).T if course else (), strict=False)
    vertical = "elevation" if elevation else "z"
    rows = [["surface", *plan, *(name + end for name in (vertical, "depth") for end in ENDS)]]
    for name, z, low, high, *_ in surfaces:
        heights = (0.0 - z, 0.0 - high, 0.0 - low) if elevation else (z, low, high)
        columns = [*plan.values(), *heights, z - top, low - top, high - top]
        rows += ([name, *row] for row in np.reshape(columns, (len(columns), -1)).T.tolist())
    return csv_rows(rows)
