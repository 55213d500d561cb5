"""What was assumed: the data, the grid and the physics."""

from collections.abc import Mapping
from pathlib import PureWindowsPath

import numpy as np

from tomoctl.io.results import Result, grid_of
from tomoctl.report.captions import Gallery
from tomoctl.report.markdown import inert, section, sentences
from tomoctl.report.quantities import (
    counted,
    data_unit,
    level_name,
    number,
    percent,
    physics,
    settings,
    spread,
)
from tomoctl.report.verdict import extent

_RAY_LIMIT = "Ray theory cannot show features narrower than a Fresnel zone."
_PHYSICS = {
    "straight": "Rays are straight. That holds while velocity contrasts are small; where they are "
    f"large, real rays bend and the image is distorted. {_RAY_LIMIT}",
    "bent": "Times are first arrivals along bent rays. These avoid slow ground, so slow bodies are "
    "seen less well than fast ones. Under a surface line a slow or thin layer can stay hidden, "
    f"and then every depth below it is wrong. {_RAY_LIMIT}",
    "shooting": "Rays are shot through a smooth medium and linked to each receiver. They miss head "
    f"waves and shadow zones, and need not be the first arrivals. {_RAY_LIMIT}",
    "born": "The scattered field follows the first Born approximation, which holds for weak "
    "scattering. The parameter is the object function, 1 − (background / velocity)².",
    "polynomial": "The data are a polynomial in the station's position. Whatever else they hold "
    "counts as noise.",
    "matrix": "The data are a given matrix times the parameters. The matrix is taken as exact.",
}
_NOISE = {
    "uniform-relative": "uniform, up to {} of each datum",
    "uniform-peak": "uniform, up to {} of the largest datum",
    "gaussian-relative": "Gaussian, with a deviation of {} of each datum",
    "gaussian": "Gaussian, with a deviation of {}",
}


def _file_name(path: str) -> str:
    return inert(PureWindowsPath(path).name)


def _origin(result: Result) -> str:
    if not (data := settings(result, "data")):
        layout = settings(result, "geometry").get("kind")
        return f"The data are simulated{f', with the `{layout}` geometry' if layout else ''}."
    reading = {
        "format": data.get("format"),
        "columns": ", ".join(data.get("columns", [])),
        "times in": data.get("time_unit"),
        "lengths in": data.get("length_unit"),
        "vertical coordinate": data.get("vertical"),
    }
    details = "; ".join(f"{name} {inert(value)}" for name, value in reading.items() if value)
    return (
        f"The data were read from {_file_name(data['file'])}{f' ({details})' if details else ''}."
    )


def _count(result: Result, results: Mapping[str, Result]) -> str:
    counts = [len(result[name]) for name in ("sources", "stations") if name in result]
    counts += [each.metrics["data"] for each in results.values() if "data" in each.metrics]
    if not counts:
        return ""
    return f"{counted(counts[0], 'datum is', 'data are')} used."


def _picks(result: Result) -> str:
    metrics, unit = result.metrics, data_unit(result)
    if "dropped" not in metrics:
        return ""
    reasons = "; ".join(f"{inert(why)}: {n}" for why, n in metrics["dropped_by_reason"].items())
    return sentences(
        f"{counted(metrics['dropped'], 'pick was', 'picks were')} dropped ({reasons})."
        if metrics["dropped"]
        else "No pick was dropped.",
        *map(inert, metrics["reading"]),
        *(
            f"{kind.capitalize()} picks put the picking error at {unit.of(error)}."
            for kind in ("reciprocal", "repeated")
            if (error := metrics.get(f"{kind}_error")) is not None
        ),
    )


def _profile(result: Result) -> str:
    if "profile" not in result:
        return ""
    east, north, bearing = result["profile"]
    return (
        f"The sensors were projected on a line from ({east:.2f}, {north:.2f}) at a bearing of "
        f"{bearing:.1f}°."
    )


def _noise(result: Result, results: Mapping[str, Result]) -> str:
    if settings(result, "data") or not (noise := settings(result, "noise")):
        return ""
    kind = _NOISE[noise["kind"]].format(level_name(result, noise["level"]))
    share = results["noise"].metrics["noise_percent"] if "noise" in results else None
    return sentences(
        f"The noise is {kind} (seed {noise['seed']}).",
        f"It comes to {percent(share)} of the data." if share else "",
    )


def _grid(result: Result) -> str:
    if not (grid := grid_of(result)):
        return ""
    ranges = (extent(result, *side) for side in zip(grid.axes, grid.lower, grid.upper, strict=True))
    return sentences(
        f"The grid has {' × '.join(map(str, grid.counts))} cells of "
        f"{' × '.join(number(side) for side in grid.spacing)} m, with {', '.join(ranges)}.",
        "The ground is taken not to change across the section." * (grid.ndim == 2),
        "Air above the ground surface is no part of the model." * ("ground" in result),
    )


def _options(result: Result) -> str:
    given, kind = settings(result, "physics"), physics(result)
    if kind == "born":
        known = np.unique(result["frequencies"])
        listed = (" to " if len(known) > 6 else ", ").join(
            map(number, known[spread(len(known), 2)] if len(known) > 6 else known)
        )
        return f"The background is {number(given['background'])} m/s, at {listed} Hz."
    if kind == "polynomial":
        return f"The degree is {given['degree']}."
    if kind == "matrix":
        return f"It was read from {_file_name(given['file'])}."
    inversion = settings(result, "inversion")
    exact_zero = settings(result, "data") and not inversion.get("delay")
    return sentences(
        "The inversion takes velocity to be the same in all directions."
        if inversion.get("anisotropy", 1) == 1
        else "Anisotropy is elliptical, with one ratio for all cells.",
        "The zero time is taken to be right; an error in it biases every velocity."
        * bool(exact_zero),
    )


def _simulation(result: Result, results: Mapping[str, Result]) -> str:
    if settings(result, "data"):
        return ""
    simulation = settings(result, "simulation")
    kind, refine = simulation.get("physics", physics(result)), simulation.get("refine", 1)
    if kind == physics(result) and refine == 1:
        return (
            "The data were simulated with the operator that inverts them. Expect larger errors "
            "on real data."
        )
    forward = results["forward"].metrics if "forward" in results else {}
    error = forward.get("modelling_error_percent")
    return sentences(
        f"The data were simulated with `{kind}` physics"
        f"{f' on a grid {refine} times finer' * (refine > 1)}.",
        "" if error is None else f"The inversion's physics differs from that by {percent(error)}.",
    )


def formulation(result: Result, results: Mapping[str, Result], gallery: Gallery) -> str:
    """`result` is the one of `results` that says most about the survey."""
    data = sentences(
        _origin(result),
        _count(result, results),
        _picks(result),
        _profile(result),
        _noise(result, results),
    )
    noise = () if settings(result, "data") else ("noise",)
    return section(
        "## Formulation: what was assumed",
        section("### Data", data, gallery.of("invert-picks", "forward-data", *noise)),
        section("### Model", _grid(result), gallery.of("forward-model")),
        section(
            "### Physics",
            sentences(_PHYSICS.get(physics(result), ""), _options(result)),
            _simulation(result, results),
            gallery.of("forward-rays", "forward-coverage"),
        ),
    )
