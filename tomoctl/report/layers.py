"""What a report says of rock, layers and horizons."""

import numpy as np

from tomoctl.appraisal.surfaces import SATURATED
from tomoctl.core.arrays import finite, spread
from tomoctl.io.results import StageResult
from tomoctl.model.quantity import VELOCITY
from tomoctl.report.blocks import Block, inert, section, sentences, table
from tomoctl.report.captions import Gallery
from tomoctl.report.facts import (
    image_unit,
    is_elevation,
    length_unit,
    settings,
    surfaces,
    velocity_text,
)
from tomoctl.report.numbers import UNKNOWN, coordinate, counted, number

_MOST_STATIONS = 120  # rows of the table; the arrays have all


def slow_refractor(result: StageResult) -> str:
    refractor = result.metrics.get("refractor_velocity") or np.inf
    if refractor >= SATURATED[1] or result.metrics.get("wave") == "S":
        return ""
    opening = f"The main refractor, at about {velocity_text(result, refractor)},"
    if refractor <= SATURATED[0]:
        return f"{opening} is slow enough to be soil."
    return (
        f"{opening} could be no more than saturated soil: this may be the water table, with rock "
        "deeper than the picks see. Check with a borehole."
    )


def rock(result: StageResult) -> str:
    velocity, given = result.metrics.get("rock_velocity"), settings(result, "rock")
    if not velocity or ("log_depth" in result and not given):  # a log has no main refractor
        return ""
    length, unit = length_unit(result), image_unit(result, VELOCITY, velocity)
    depths, unseen = finite(result["rock_depth"]), int(np.isnan(result["rock_depth"]).sum())
    if not len(depths):
        return f"**Rock.** No ray reaches ground of {unit.of(velocity)}, so it is given no depth."
    widths = np.nan_to_num(result["rock_depth_high"] - result["rock_depth_low"], nan=np.inf)
    band = np.median(widths[np.isfinite(result["rock_depth"])])
    return sentences(
        f"**Rock.** Taken as ground of {unit.of(velocity)} or more, it begins",
        f"{number(depths.min() / length.size)} to {length.of(depths.max())} under the stations"
        + f", in a 95% band that is typically {number(band / length.size, 2)} {length.symbol} wide"
        * bool(np.isfinite(band))
        + ".",
        f"The picks do not see it under {counted(unseen, 'station')}." * bool(unseen),
        slow_refractor(result),
    )


def _ground(count: int) -> str:
    return "smooth ground" if count == 1 else counted(count, "layer")


def summary(result: StageResult) -> str:
    if "log_depth" in result:
        return ""
    chances, count = result.metrics.get("layer_chances", {}), result.metrics.get("layers", 1)
    rivals = " and ".join(
        f"{_ground(int(other))} ({chance:.0%})" for other, chance in chances.items()
        if int(other) != count and chance >= 0.01
    )  # fmt: skip
    also = f"The picks also allow {rivals}." * bool(rivals)
    if count == 1:
        return sentences("**Layers.** The picks show no sharp interface.", also) * bool(chances)
    velocities = result.metrics["layer_velocities"]
    *upper, last = map(image_unit(result, VELOCITY, velocities[0]).of, velocities)
    return sentences(
        f"**Layers.** There are {count}, of about {', '.join(upper)} and {last}.", also
    )


def with_band(depth: float, low: float, high: float) -> str:
    if np.isnan([depth, low]).all():
        return "not seen"
    best = "not reached" if np.isnan(depth) else number(depth)
    ends = f"{number(low)} or more" if np.isnan(high) else f"{number(low)} to {number(high)}"
    return best if np.isnan(low) else f"{best} ({ends})"


def depths(result: StageResult, gallery: Gallery) -> Block:
    figures = gallery.of("invert-depths", "invert-readings")
    if not (found := surfaces(result)):
        return section("Layers", figures)
    found.sort(key=lambda surface: surface.kind != "rock")
    length = length_unit(result)
    places, sign = result["ground_stations"] / length.size, -1 if is_elevation(result) else 1
    names = [inert(s.name if s.kind == "horizon" else s.name.capitalize()) for s in found]
    ground = "Elevation" if sign < 0 else "Ground z"
    rows = [
        [
            *(coordinate(round(x, 3)) for x in places[row, :-1]),
            coordinate(round(sign * places[row, -1], 2)) if places[:, -1].any() else UNKNOWN,
            *(with_band(*surface.depths[:, row] / length.size) for surface in found),
        ]
        for row in spread(len(places), _MOST_STATIONS)
    ]
    return section(
        "Depth under each station",
        figures,
        sentences(
            f"Depths are in {length.symbol} under the ground, with their 95% bands.",
            f"{len(rows)} of {len(places)} stations are listed." * (len(rows) < len(places)),
        ),
        table([*map(length.label, [*"xy"[: places.shape[1] - 1], ground]), *names], rows),
    )
