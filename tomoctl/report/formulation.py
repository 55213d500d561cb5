"""What was assumed: the data, the grid and the physics."""

from collections.abc import Mapping
from pathlib import PureWindowsPath

import numpy as np

from tomoctl.core.arrays import spread
from tomoctl.io.results import StageResult, grid_of
from tomoctl.report.blocks import Block, inert, section, sentences
from tomoctl.report.captions import Gallery
from tomoctl.report.facts import (
    is_measured,
    length_unit,
    physics_name,
    physics_of,
    settings,
    velocity_text,
)
from tomoctl.report.labels import data_unit, level_name
from tomoctl.report.numbers import counted, number, percent
from tomoctl.report.verdict import extent

_NOISE = {
    "uniform-relative": "uniform, up to {} of each datum",
    "uniform-peak": "uniform, up to {} of the largest datum",
    "gaussian-relative": "Gaussian, with a deviation of {} of each datum",
    "gaussian": "Gaussian, with a deviation of {}",
}


def _file_name(path: str) -> str:
    return inert(PureWindowsPath(path).name)


def _origin(result: StageResult) -> str:
    if settings(result, "records"):
        return "The data are the picks in picks.csv, in which a declined trace has a blank time."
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


def _count(result: StageResult, results: Mapping[str, StageResult]) -> str:
    counts = [len(result[name]) for name in ("sources", "stations") if name in result]
    counts += [each.metrics["data"] for each in results.values() if "data" in each.metrics]
    if not counts:
        return ""
    return f"{counted(counts[0], 'datum is', 'data are')} used."


def _picks(result: StageResult) -> str:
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


def _profile(result: StageResult) -> str:
    if "chainage" in result:
        return "The line is placed on the map by its chainage, which is the x of the section."
    if "profile" not in result:
        return ""
    (*place, bearing), unit = result["profile"], length_unit(result)
    east, north = np.divide(place, unit.size)
    return (
        f"The sensors were projected on a line from ({east:.2f}, {north:.2f}) {unit.symbol} "
        f"at a bearing of {bearing:.1f}°."
    )


def _noise(result: StageResult, results: Mapping[str, StageResult]) -> str:
    if is_measured(result) or not (noise := settings(result, "noise")):
        return ""
    kind = _NOISE[noise["kind"]].format(level_name(result, noise["level"]))
    share = results["noise"].metrics["noise_percent"] if "noise" in results else None
    return sentences(
        f"The noise is {kind} (seed {noise['seed']}).",
        f"It comes to {percent(share)} of the data." if share else "",
    )


def _grid(result: StageResult) -> str:
    if not (grid := grid_of(result)):
        return ""
    ranges = (extent(result, *side) for side in zip(grid.axes, grid.lower, grid.upper, strict=True))
    return sentences(
        f"The grid has {' × '.join(map(str, grid.counts))} cells of "
        f"{length_unit(result).by(grid.spacing)}, with {', '.join(ranges)}.",
        "The ground is taken not to change across the section." * (grid.ndim == 2),
        "Air above the ground surface is not part of the model." * ("ground" in result),
    )


def _options(result: StageResult) -> str:
    given = settings(result, "physics")
    if "frequencies" in result:
        known = np.unique(result["frequencies"])
        listed = (" to " if len(known) > 6 else ", ").join(
            map(number, known[spread(len(known), 2)] if len(known) > 6 else known)
        )
        return f"The background is {velocity_text(result, given['background'])}, at {listed} Hz."
    if "stations" in result:
        return f"The degree is {given['degree']}."
    if "sources" not in result:
        return f"It was read from {_file_name(given['file'])}."
    inversion = settings(result, "inversion")
    exact_zero = is_measured(result) and not inversion.get("delay")
    return sentences(
        "The inversion takes velocity to be the same in all directions."
        if inversion.get("anisotropy", 1) == 1
        else "Anisotropy is elliptical, with one ratio for all cells.",
        "The zero time is taken to be right; an error in it biases every velocity."
        * bool(exact_zero),
    )


def _simulation(result: StageResult, results: Mapping[str, StageResult]) -> str:
    if is_measured(result):
        return ""
    simulation = settings(result, "simulation")
    kind, refine = simulation.get("physics", physics_name(result)), simulation.get("refine", 1)
    if kind == physics_name(result) and refine == 1:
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


def formulation(result: StageResult, results: Mapping[str, StageResult], gallery: Gallery) -> Block:
    """`result` is the one of `results` that says most about the survey."""
    parts = _count(result, results), _picks(result), _profile(result), _noise(result, results)
    data, noise = sentences(_origin(result), *parts), () if is_measured(result) else ("noise",)
    physics = sentences(physics_of(result).assumptions, _options(result))
    rays = gallery.of("forward-rays", "forward-coverage", "forward-jacobian")
    return section(
        "Formulation: what was assumed",
        section("Data", data, gallery.of("invert-picks", "forward-data", *noise)),
        section("Model", _grid(result), gallery.of("forward-model")),
        section("Physics", physics, _simulation(result, results), rays),
    )
