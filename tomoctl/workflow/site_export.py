"""The map and the tables of a site, in the forms that other tools read."""

import numpy as np

from tomoctl.core.arrays import ENDS, Array, banded, finite
from tomoctl.io import grid_exports
from tomoctl.io.exports import table_text
from tomoctl.io.grid_exports import Variable
from tomoctl.io.results import StageResult
from tomoctl.report.cuts import across_site, surface_names, surfaces_of
from tomoctl.report.facts import cuts_of, settings

_CONTOURS = 20  # at most, at a step of 1, 2 or 5 times a power of ten


def _banded(name: str, bands: Array) -> dict[str, Array]:
    return banded(name.replace("-", "_"), bands)


def _contours(x: Array, y: Array, heights: Array) -> list[Array]:
    """As polylines, each at its own height."""
    from contourpy import contour_generator

    if not len(known := finite(heights)) or np.ptp(known) < 1e-3:
        return []
    steps = np.array([1, 2, 5, 10]) * 10 ** np.floor(np.log10(np.ptp(known) / _CONTOURS))
    step, drawer = steps[steps >= np.ptp(known) / _CONTOURS][0], contour_generator(x, y, heights)
    levels = step * np.arange(np.ceil(known.min() / step), known.max() / step)
    return [np.insert(np.asarray(a), 2, level, 1) for level in levels for a in drawer.lines(level)]


def _drawing(result: StageResult, x: Array, y: Array) -> bytes:
    lines = np.split(result["line_points"][:, 1:], result["line_offsets"][1:-1])
    layers = {"LINES": lines, "GROUND": _contours(x, y, result["ground_elevation"])}
    surfaces = zip(surface_names(result), surfaces_of(result, "elevation").values(), strict=True)
    for number, (name, bands) in enumerate(surfaces):
        layer = grid_exports.layer_name(name, number, [*layers, "OUTLINE"])
        layers[layer] = _contours(x, y, bands[0])
    if "outline" in result:
        layers["OUTLINE"] = [
            np.pad(result["outline"][[*range(len(result["outline"])), 0]], [(0, 0), (0, 1)])
        ]
    return grid_exports.dxf(layers)


def _tables(result: StageResult) -> dict[str, dict[str, Array]]:
    names, pairs = result["line_names"], result["crossing_lines"]
    crossings = {"first": names[pairs[:, 0]], "second": names[pairs[:, 1]]}
    labels = ("easting", "northing", "first_chainage", "second_chainage")
    crossings |= zip(labels, result["crossings"].T, strict=True)
    for side, bands in zip(
        ("first", "second"), result["crossing_depths"].transpose(1, 2, 0), strict=True
    ):
        crossings |= _banded(f"{side}_depth", bands)
    crossings |= {name: result[name] for name in ("mistie", "mistie_limit", "ground_mistie")}
    lines = {"line": np.repeat(names, np.diff(result["line_offsets"]))}
    labels = ("chainage", "easting", "northing", "ground_elevation")
    lines |= zip(labels, result["line_points"].T, strict=True)
    for stem, bands in zip(
        stems := surfaces_of(result, "depth"), result["line_depths"], strict=True
    ):
        lines |= _banded(f"{stem}_depth", bands)
    tables = {
        "crossings": crossings,
        "lines": lines | _banded("untied_depth", result["line_untied"]),
    }
    if "layer_names" in result:
        tables["volumes"] = {"layer": result["layer_names"]} | _banded(
            "volume", result["layer_volumes"].T
        )
        tables["volumes"] |= (
            _banded("cut", result["layer_cuts"].T) if "layer_cuts" in result else {}
        )
    for stem, (name, course) in cuts_of(result).items():
        x, ground, heights = across_site(result, name, course)
        tables[stem] = dict(
            zip(("distance", *labels[1:]), (x, *course.at(x).T, ground), strict=True)
        )
        for surface, bands in zip(stems, heights, strict=True):
            tables[stem] |= _banded(f"{surface}_elevation", bands)
    return tables


def export_files(result: StageResult) -> dict[str, bytes]:
    edges, epsg = (result["x_edges"], result["y_edges"]), settings(result, "site").get("epsg")
    x, y = ((each[1:] + each[:-1]) / 2 for each in edges)
    maps = {"ground-elevation": np.array([result[f"ground_elevation{end}"] for end in ENDS])}
    for measure in ("depth", "elevation"):
        maps |= {f"{stem}-{measure}": own for stem, own in surfaces_of(result, measure).items()}
    fields = {key: own for name, bands in maps.items() for key, own in _banded(name, bands).items()}
    shown = np.isfinite(result["ground_elevation"])
    cells = dict(zip(("easting", "northing"), np.meshgrid(x, y), strict=True)) | fields
    tables = _tables(result) | {"site": {name: values[shown] for name, values in cells.items()}}
    variables = {name: Variable(values, "m") for name, values in fields.items()}
    return {
        "site.nc": grid_exports.map_netcdf(x, y, variables, result.version),
        "site.dxf": _drawing(result, x, y),
        **{f"{name}.csv": table_text(columns) for name, columns in tables.items()},
        **{f"{name}.tif": grid_exports.geotiff(*edges, own[0], epsg) for name, own in maps.items()},
        **{f"{name}.grd": grid_exports.surfer_grid(x, y, own[0]) for name, own in maps.items()},
    }
