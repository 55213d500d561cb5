"""What the explorer shows of a result, in the shown units. `explorer-types.d.ts` has its form."""

from collections.abc import Mapping
from typing import Any, Literal, NamedTuple

import numpy as np

from tomoctl.appraisal.coverage import TINY
from tomoctl.core.arrays import Array, spread
from tomoctl.core.text import printable
from tomoctl.io.results import StageResult, strict
from tomoctl.report.elastic import PROPERTIES
from tomoctl.report.facts import drawn, has_drawn, quantity_of, repeats_of
from tomoctl.report.html.packing import packed
from tomoctl.report.plots.elastic import property_scale
from tomoctl.report.plots.scales import PERCENT, Scale, coverage_scale, size_scale, tomogram_scale
from tomoctl.report.plots.surfaces import drawn_surfaces
from tomoctl.report.result_view import ResultView

# Numbers in the fields of a page. Each takes under 3.1 bytes there, and most far less.
_MOST_NUMBERS = 7_500_000
_MOST_SAMPLES, _MOST_RAYS, _MOST_SENSORS, _RAY_POINTS = 6, 400, 1000, 60
_AIR, _UNSEEN, _INSIGNIFICANT, _SEEN = range(4)  # kinds of cell, as in explorer-scene.js
_ELASTIC = ("vs", "vp", "poisson")
_MODELS = {"Estimate": "{}", "Low end": "{}_low", "High end": "{}_high", "True model": "true_{}"}
_MEANINGS = {
    "Low end": "The low end of each cell's 95% interval, which no model has in all at once.",
    "High end": "The high end of each cell's 95% interval, which no model has in all at once.",
    "Uncertainty": "Uncertainty is the standard deviation of the estimate in each cell: dark is "
    "well known, and bright is not. Where the data see nothing it would only repeat what was "
    "assumed, so none is given.",
    "Rays": "The length of all rays in each cell, under some of the rays. Grey cells have none.",
    "Sensitivity": "How much the data depend on each cell.",
    "True model": "The model from which the data were simulated.",
    "Second likeliest": "The best model with the second most probable number of layers.",
    "Sample": "A model that fits the data as well. They do not fix what differs among the samples.",
}


class _Image(NamedTuple):
    """One quantity of a case: its `subject`, and for `elastic` the name of its `array`."""

    case: str
    subject: str
    view: ResultView
    array: str = ""


class _Field(NamedTuple):
    """`unseen` says what becomes of its values where the data see nothing."""

    values: Array
    scale: str = "model"
    unseen: Literal["plain", "hatched", "hidden"] = "hatched"


def _described(scale: Scale) -> dict[str, Any]:
    return {
        "label": scale.quantity,
        "unit": scale.unit.symbol,
        "range": [scale.low / scale.unit.size, scale.high / scale.unit.size],
        "log": scale.log,
        "positive": scale.positive,
        "palette": scale.colormap(np.arange(256), bytes=True)[:, :3].tobytes().hex(),
    }


def _models(result: StageResult, array: str) -> dict[str, _Field]:
    """The estimate, the ends of its intervals and the truth, as far as there are any."""
    if result.stage == "forward":
        return {"True model": _Field(drawn(result), unseen="plain")}
    return {
        title: _Field(
            result[form.format(array)] if array else drawn(result, form),
            unseen="plain" if title == "True model" else "hatched",
        )
        for title, form in _MODELS.items()
        if form.format(array or quantity_of(result).array) in result
        and (quantity_of(result).draws_image or not title.endswith("end"))
    }


def _fields(view: ResultView, array: str) -> tuple[dict[str, Scale], dict[str, _Field]]:
    """The scales and the fields by name, the most needed first."""
    result, quantity, fields = view.result, quantity_of(view.result), _models(view.result, array)
    values = next(iter(fields.values())).values
    truths = [drawn(result, "true_{}")] if has_drawn(result, "true_{}") else []
    model = (
        property_scale(view, array)
        if array
        else tomogram_scale(result, [values[view.seen]], truths)
    )
    scales = {"model": model}
    sizes = result.get(f"{quantity.array if quantity.draws_image else 'parameter'}_std")
    if sizes is not None:
        sizes = sizes.reshape(values.shape) / (np.abs(values) if quantity.relative else 1)
        unit = PERCENT if quantity.relative else model.unit
        label = f"Deviation of {quantity.drawn.name.removeprefix('velocity ')}"
        scales["deviation"] = size_scale(label, sizes[view.seen], unit)
        fields["Uncertainty"] = _Field(sizes, "deviation", "hidden")
    if "coverage" in result and not array:
        scales["coverage"] = coverage_scale(view)
        name = "Rays" if "ray_points" in result else "Sensitivity"
        fields[name] = _Field(result["coverage"], "coverage", "plain")
    if "rival_velocity" in result:
        fields["Second likeliest"] = _Field(result["rival_velocity"])
    samples = drawn(result, "{}_samples")[:_MOST_SAMPLES] if has_drawn(result, "{}_samples") else ()
    return scales, fields | {f"Sample {n}": _Field(each) for n, each in enumerate(samples, 1)}


def _kinds(view: ResultView) -> Array:
    significant = view.result.get("significant", True)
    seen = view.seen | (view.result.stage == "forward")
    return np.where(
        view.air, _AIR, np.where(seen, np.where(significant, _SEEN, _INSIGNIFICANT), _UNSEEN)
    )


def _changes(view: ResultView) -> Array:
    """The size of the change in each cell in which one is seen and significant."""
    if "significant" not in view.result:
        return np.zeros(1)
    return np.where(view.result["significant"] & view.seen, np.abs(drawn(view.result)), 0)


def _start(view: ResultView) -> list[int]:
    """The cell of the cursor, x first: the greatest change, or else where the figures cut."""
    if (changes := _changes(view)).any():
        return [int(index) for index in np.unravel_index(changes.argmax(), changes.shape)[::-1]]
    cuts = {cut.normal: cut.index for cut in view.cuts}
    covered = np.nonzero(view.covered)[::-1]
    return [cuts.get(axis, int(np.median(indices))) for axis, indices in enumerate(covered)]


def _points(view: ResultView, points: Array) -> Array:
    """As x, y and z, where a section has y = 0."""
    columns = [view.shown(axis, each) for axis, each in enumerate(points.T)]
    columns = columns if len(columns) == 3 else [columns[0], 0 * columns[0], columns[1]]
    decimals = int(5 - np.log10(np.max(view.grid.extent) / view.length.size))
    return np.round(np.transpose(columns), decimals)


def _surfaces(view: ResultView, columns: tuple[slice, ...]) -> dict[str, Any]:
    def heights(z: Array) -> dict[str, Any]:
        return packed(view.shown(view.grid.ndim - 1, z[columns]), 4)

    return {
        "ground": view.ground and heights(view.heights(view.ground)),
        "bed": view.bed and heights(view.heights(view.bed)),
        "surfaces": [
            {"name": printable(each.name), "colour": colour, "band": band}
            | {"z": [heights(z) for z in (each.z, each.low, each.high)]}
            for each, colour, band in drawn_surfaces(view.result)
        ],
    }


def _survey(view: ResultView) -> dict[str, Any]:
    result, found = view.result, {}
    if "sources" in result:
        for name, ends in (("sources", view.sources), ("receivers", view.receivers)):
            found[name] = _points(view, ends.points[spread(len(ends.points), _MOST_SENSORS)])
    if "ties" in result:
        found["ties"] = _points(view, result["ties"][:, : view.grid.ndim])
    paths = (
        np.split(result["ray_points"], result["ray_offsets"][1:-1])
        if "ray_points" in result
        else []
    )
    chosen = (paths[ray] for ray in np.random.default_rng(0).permutation(len(paths))[:_MOST_RAYS])
    rays = [_points(view, p[spread(len(p), _RAY_POINTS)]) for p in chosen if len(p)]
    return {"marks": found, "rays": rays}


def _axes(view: ResultView, step: int) -> list[dict[str, Any]]:
    """x, y and z. `ends` are the outer edges of the cells, and `window` those of the view."""
    grid, axes = view.grid, []
    for axis, (count, lower, side, start) in enumerate(
        zip(grid.counts, grid.lower, grid.spacing, _start(view), strict=True)
    ):
        kept = len(range(0, count, step))
        first = lower - side * (step - 1) / 2
        axes.append(
            {
                "name": view.axis_name(axis),
                "count": kept,
                "ends": view.shown(axis, [first, first + kept * step * side]),
                "window": view.shown(axis, view.window[:, axis]),
                "start": start // step,
            }
        )
    flat = {"name": "y", "count": 1, "ends": [-1, 1], "window": [-1, 1], "start": 0}
    return axes if grid.ndim == 3 else [axes[0], flat, axes[1]]


def _scene(image: _Image, numbers: int) -> dict[str, Any]:
    """Samples are left out, and then cells, as far as it takes to keep within the `numbers`."""
    view = image.view
    (scales, fields), grid, step = _fields(view, image.array), view.grid, 1
    needed = sum(not title.startswith("Sample") for title in fields)
    while (size := int(np.prod(-(-np.array(grid.shape) // step)))) * needed > numbers and size > 1:
        step += 1
    cells, kept = (slice(None, None, step),) * grid.ndim, max(numbers // size, needed)
    return {
        "case": printable(image.case),
        "level": "log_depth" in view.result,
        "axes": _axes(view, step),
        "views": [[cut.across, 2 if view.is_vertical(cut.up) else 1] for cut in view.cuts],
        "length": view.length.symbol,
        "exaggeration": view.exaggeration,
        "crop": view.look.crop,
        "smooth": view.look.smooth and view.estimated and grid.size > TINY,
        "step": step,
        "scales": {kind: _described(scale) for kind, scale in scales.items()},
        "fields": [
            {
                "name": title,
                "meaning": _MEANINGS.get(title.rstrip(" 0123456789"), ""),
                "scale": kind,
                "unseen": unseen,
                "values": packed(values.reshape(grid.shape)[cells] / scales[kind].unit.size),
            }
            for title, (values, kind, unseen) in list(fields.items())[:kept]
        ],
        "kinds": packed(_kinds(view)[cells], 2),
        **_surfaces(view, cells[1:]),
        **_survey(view),
    }


def _images(case: str, results: Mapping[str, StageResult]) -> list[_Image]:
    """The results of one case that have a model on a grid. An elastic log has only its figure."""
    main = [results[s] for s in ("invert", "forward") if "x_edges" in results.get(s, ())][:1]
    views = {quantity_of(result).drawn.name: result for result in main}
    views |= {"attenuation": results["attenuation"]} if "attenuation" in results else {}
    repeats = repeats_of(results["time-lapse"]) if "time-lapse" in results else {}
    views |= {f"change, {name}": each for name, each in repeats.items()}
    images = [_Image(case, subject, ResultView(each)) for subject, each in views.items()]
    if "elastic" in results and "log_depth" not in results["elastic"]:
        view = ResultView(results["elastic"])
        images += [_Image(case, PROPERTIES[n].name, view, n) for n in _ELASTIC if n in view.result]
    return images


def _opening(images: list[_Image]) -> list[_Image]:
    """What was measured beyond the velocity, and of repeats the one that changed most.

    Beside it goes the same in another case, or else the first other image of its own.
    """
    first = max(
        images,
        key=lambda each: (
            each.view.result.stage not in ("invert", "forward"),
            _changes(each.view).sum(),
        ),
    )
    others = [each for each in images if each is not first]
    return [first, *sorted(others, key=lambda each: each.subject != first.subject)[:1]]


def scenes(cases: Mapping[str, Mapping[str, StageResult]]) -> list[dict[str, Any]]:
    """One for each image of each case."""
    images = [image for case, results in cases.items() for image in _images(case, results)]
    several = len({image.subject for image in images}) > 1
    with np.errstate(all="ignore"):
        opening = _opening(images) if images else []
        return [
            strict(_scene(image, _MOST_NUMBERS // len(images)))
            | {
                "name": printable(
                    ": ".join(filter(None, (image.case, image.subject * several))) or image.subject
                ),
                "opens": opening.index(image) if image in opening else -1,
            }
            for image in images
        ]
