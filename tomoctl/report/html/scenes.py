"""What `explorer.js` shows of a result: its fields and the lines over them, in the shown units."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from tomoctl.appraisal.coverage import TINY
from tomoctl.core.arrays import Array, spread
from tomoctl.core.text import printable
from tomoctl.io.results import Result, strict
from tomoctl.report.facts import drawn, has_drawn, quantity_of, repeats_of, surfaces
from tomoctl.report.html.packing import packed
from tomoctl.report.plots.scales import PERCENT, Scale, coverage_scale, size_scale, tomogram_scale
from tomoctl.report.site import Site

# Numbers in the fields of a page. Each takes under 3.1 bytes there, and most far less.
_MOST_NUMBERS = 7_500_000
_MOST_SAMPLES, _MOST_RAYS, _MOST_SENSORS, _RAY_POINTS = 6, 400, 1000, 60


def _described(scale: Scale) -> dict[str, Any]:
    return {
        "label": scale.quantity,
        "unit": scale.unit.symbol,
        "range": [scale.low / scale.unit.size, scale.high / scale.unit.size],
        "log": scale.log,
        "positive": scale.positive,
        "palette": scale.colormap(np.arange(256), bytes=True)[:, :3].tobytes().hex(),
    }


def _fields(site: Site) -> tuple[dict[str, Scale], dict[str, tuple[str, Array]]]:
    """The scales by name, and each field with the name of its scale, the most needed first."""
    result, quantity, values = site.result, quantity_of(site.result), drawn(site.result)
    truths = [drawn(result, "true_{}")] if has_drawn(result, "true_{}") else []
    scales = {"model": tomogram_scale(result, [values[site.seen]], truths)}
    fields = {"True model" if result.stage == "forward" else "Estimate": ("model", values)}
    sizes = result.get(f"{quantity.array if quantity.draws_image else 'parameter'}_std")
    if quantity.draws_image and has_drawn(result, "{}_low"):
        fields |= {
            f"{end.capitalize()} end": ("model", drawn(result, f"{{}}_{end}"))
            for end in ("low", "high")
        }
    if sizes is not None:
        sizes = sizes.reshape(values.shape) / (np.abs(values) if quantity.relative else 1)
        unit = PERCENT if quantity.relative else scales["model"].unit
        scales["deviation"] = size_scale("Deviation", sizes[site.seen], unit)
        fields["Uncertainty"] = ("deviation", sizes)
    if "coverage" in result:
        scales["coverage"] = coverage_scale(site)
        fields["Rays" if "ray_points" in result else "Sensitivity"] = (
            "coverage",
            result["coverage"],
        )
    if truths:
        fields["True model"] = ("model", truths[0])
    if "rival_velocity" in result:
        fields["Second likeliest"] = ("model", result["rival_velocity"])
    samples = drawn(result, "{}_samples")[:_MOST_SAMPLES] if has_drawn(result, "{}_samples") else ()
    return scales, fields | {f"Sample {n}": ("model", each) for n, each in enumerate(samples, 1)}


def _points(site: Site, points: Array) -> Array:
    """As x, y and z, where a section has y = 0."""
    columns = [site.shown(axis, each) for axis, each in enumerate(points.T)]
    columns = columns if len(columns) == 3 else [columns[0], 0 * columns[0], columns[1]]
    decimals = int(5 - np.log10(np.max(site.grid.extent) / site.length.size))
    return np.round(np.transpose(columns), decimals)


def _surfaces(site: Site, columns: tuple[slice, ...]) -> list[dict[str, Any]]:
    """Each with its z in each column, and the two ends of any band."""
    vertical = site.grid.ndim - 1

    def heights(z: Array) -> dict[str, Any]:
        return packed(site.shown(vertical, z[columns]), 4)

    found = [
        {"kind": each.kind, "name": printable(each.name)}
        | {end: heights(getattr(each, end)) for end in ("z", "low", "high")}
        for each in surfaces(site.result)
    ]
    for kind, surface in (("ground", site.ground), ("bed", site.bed)):
        found += (
            [{"kind": kind, "name": kind, "z": heights(site.heights(surface))}] if surface else []
        )
    return found


def _lines(site: Site) -> dict[str, Any]:
    result, found = site.result, {}
    if "sources" in result:
        for name, ends in (("sources", site.sources), ("receivers", site.receivers)):
            found[name] = _points(site, ends.points[spread(len(ends.points), _MOST_SENSORS)])
    if "ties" in result:
        found["ties"] = _points(site, result["ties"][:, : site.grid.ndim])
    paths = (
        np.split(result["ray_points"], result["ray_offsets"][1:-1])
        if "ray_points" in result
        else []
    )
    chosen = (paths[ray] for ray in np.random.default_rng(0).permutation(len(paths))[:_MOST_RAYS])
    return found | {
        "rays": [_points(site, p[spread(len(p), _RAY_POINTS)]) for p in chosen if len(p)]
    }


def _axes(site: Site, step: int) -> list[dict[str, Any]]:
    """x, y and z. `ends` are the outer edges of the cells, and `window` those of the view."""
    grid, axes = site.grid, []
    for axis, (count, lower, side) in enumerate(
        zip(grid.counts, grid.lower, grid.spacing, strict=True)
    ):
        kept = len(range(0, count, step))
        first = lower - side * (step - 1) / 2
        axes.append(
            {
                "name": site.axis_name(axis),
                "count": kept,
                "ends": site.shown(axis, [first, first + kept * step * side]),
                "window": site.shown(axis, site.window[:, axis]),
                "slice": next((cut.index // step for cut in site.cuts if cut.normal == axis), 0),
            }
        )
    flat = {"name": "y", "count": 1, "ends": [-1, 1], "window": [-1, 1], "slice": 0}
    return axes if grid.ndim == 3 else [axes[0], flat, axes[1]]


def _scene(name: str, site: Site, numbers: int) -> dict[str, Any]:
    """Samples are left out, and then cells, as far as it takes to keep within the `numbers`."""
    (scales, fields), grid, step = _fields(site), site.grid, 1
    needed = sum(not title.startswith("Sample") for title in fields)
    while (size := int(np.prod(-(-np.array(grid.shape) // step)))) * needed > numbers and size > 1:
        step += 1
    cells, kept = (slice(None, None, step),) * grid.ndim, max(numbers // size, needed)
    kinds = np.where(site.air, 0, np.where(site.seen | (site.result.stage == "forward"), 2, 1))
    return {
        "name": printable(name),
        "axes": _axes(site, step),
        "views": [[cut.across, 2 if site.is_vertical(cut.up) else 1] for cut in site.cuts],
        "length": site.length.symbol,
        "exaggeration": site.exaggeration,
        "crop": site.look.crop,
        "smooth": site.look.smooth and site.estimated and grid.size > TINY,
        "step": step,
        "scales": {kind: _described(scale) for kind, scale in scales.items()},
        "fields": [
            {
                "name": title,
                "scale": kind,
                "values": packed(values.reshape(grid.shape)[cells] / scales[kind].unit.size),
            }
            for title, (kind, values) in list(fields.items())[:kept]
        ],
        "kinds": packed(kinds[cells], 2),
        "surfaces": _surfaces(site, cells[1:]),
        **_lines(site),
    }


def _images(results: Mapping[str, Result]) -> dict[str, Result]:
    """The results of one case that have a model on a grid, by what they show."""
    main = next(
        (results[s] for s in ("invert", "forward") if "x_edges" in results.get(s, ())), None
    )
    images = {} if main is None else {"": main}
    images |= {"attenuation": results["attenuation"]} if "attenuation" in results else {}
    repeats = repeats_of(results["time-lapse"]) if "time-lapse" in results else {}
    return images | {f"change, {name}": view for name, view in repeats.items()}


def scenes(cases: Mapping[str, Mapping[str, Result]]) -> list[dict[str, Any]]:
    """One for each image of each case."""
    sites = [
        (": ".join(filter(None, (case, shown))) or quantity_of(result).drawn.name, Site(result))
        for case, results in cases.items()
        for shown, result in _images(results).items()
    ]
    with np.errstate(all="ignore"):
        return [strict(_scene(name, site, _MOST_NUMBERS // len(sites))) for name, site in sites]
