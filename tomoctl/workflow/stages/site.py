"""`site`: one map of rock and of the horizons from all lines, and the volumes between them."""

from collections.abc import Mapping, Sequence
from itertools import compress, pairwise

import numpy as np
import shapely

from tomoctl.core.arrays import ENDS, Array, banded, rms
from tomoctl.core.errors import InputError
from tomoctl.core.files import InputFile
from tomoctl.core.notes import Notes
from tomoctl.core.units import FOOT
from tomoctl.io.results import StageResult
from tomoctl.site import crossings
from tomoctl.site.kriging import MEMBERS, band
from tomoctl.site.lines import Line
from tomoctl.site.plan import MapGrid
from tomoctl.site.rock import DrilledDepth, Heights, Rock, candidates, dealt, main_refractor
from tomoctl.site.surfaces import (
    Mapped,
    area_of,
    horizon_seen,
    in_order,
    surfaces,
    under_fill,
    volumes_over,
)
from tomoctl.spec.client import ClassSettings
from tomoctl.spec.schema import Settings
from tomoctl.spec.site import SiteSettings
from tomoctl.workflow.inputs.site_input import (
    boreholes_of,
    lines_of,
    outline_of,
    terrain_of,
)
from tomoctl.workflow.stages.findings import Findings

_MOSTLY_BLANK = 10  # percent of the outline, from which its volumes rest on a guess


def _seeing(lines: Sequence[Line], velocities: Array) -> Rock:
    if not any(map(np.any, (rock := Rock(lines, velocities)).seen)):
        raise InputError(f"No line reaches rock of {rock.velocity:,.0f} m/s. Lower rock.velocity.")
    return rock


def _define_rock(
    lines: Sequence[Line], holes: list[DrilledDepth], given: float | None, heights: Heights
) -> tuple[Rock, list[DrilledDepth], Findings]:
    """Rock, and the boreholes that can be believed."""
    if not (given or any(line.refractor for line in lines)):
        raise InputError(
            "No line shows a refractor, so there is no rock to map. Set rock.velocity."
        )
    velocities, logs = (np.array([given]), np.zeros(1)) if given else candidates(lines)
    rock, found = _seeing(lines, dealt(velocities, logs)), Findings()
    if holes:
        velocity, untied, by_lines, by_holes = rock.judged(holes, heights, velocities, logs)
        for hole, (best, low, high), wrong in zip(holes, untied.T, by_lines, strict=True):
            if wrong:
                feet = low < FOOT * hole.depth < high
                cause = "It would fit if it were in feet" if feet else "Check its place and its log"
                found.notes.warn(
                    f"{hole.name} is left out: it has rock at {hole.depth:g} m, and the lines at "
                    f"{best:.3g} m. {cause}.",
                    "doubtful",
                )
        if by_holes.any():
            names = " and ".join(hole.name for hole in compress(holes, by_holes))
            found.notes.warn(f"Left out, because other boreholes contradict: {names}.", "doubtful")
        used = ~(by_lines | by_holes)
        found.arrays.update(
            borehole_names=[hole.name for hole in holes],
            boreholes=[[*hole.place, hole.depth, hole.error] for hole in holes],
            boreholes_used=used,
            borehole_untied=untied.T,
        )
        holes = list(compress(holes, used))
        rock = _seeing(lines, np.full(MEMBERS, velocity)) if holes else rock
    if not given:
        reason = "under the lines' main refractor" + ", fitted to the boreholes" * bool(holes)
        found.notes.choose("rock.velocity", rock.velocity, reason)
        found.metrics["refractor_velocity"] = main_refractor(lines)
    for line in (line for line, seen in zip(lines, rock.seen, strict=True) if not seen.any()):
        found.notes.warn(f"{line.name} does not reach rock, which may be deeper there.", "doubtful")
    found.metrics.update(rock_velocity=rock.velocity, boreholes=len(holes))
    return rock, holes, found


def _crossings(rock: Rock) -> Findings:
    met, notes = rock.crossings, Notes()
    crossings.question(rock.lines, rock.bands, met, notes)
    arrays = {
        "crossing_lines": np.array([each.lines for each in met], int).reshape(-1, 2),
        "crossings": np.reshape([[*each.place, *each.chainages] for each in met], (-1, 4)),
        "crossing_depths": np.reshape([each.depths for each in met], (-1, 2, 3)),
        "mistie": np.array([each.mistie for each in met]),
        "mistie_limit": np.array([each.limit for each in met]),
        "ground_mistie": np.array([each.step for each in met], float),
    }
    known = arrays["mistie"][np.isfinite(arrays["mistie"])]
    metrics = {"crossings": len(met), "mistie_rms": rms(known) if len(known) else None}
    return Findings(arrays, metrics | {"misties_beyond": sum(c.is_beyond for c in met)}, notes)


def _along_lines(rock: Rock, found: Sequence[Mapped]) -> Findings:
    """The surfaces under the columns of each line, one line after another."""
    lines, count = rock.lines, sum(len(line.x) for line in rock.lines)
    tied = [np.where(each.shown[:count], band(each.depths[:, :count]), np.nan) for each in found]
    arrays = {
        "line_names": [line.name for line in lines],
        "line_offsets": np.cumsum([0] + [len(line.x) for line in lines]),
        "line_ends": [line.between for line in lines],
        "line_points": np.vstack([np.c_[line.x, line.places, line.ground] for line in lines]),
        "line_untied": np.hstack(rock.bands),
        "line_depths": tied,
    }
    return Findings(arrays, {"lines": len(lines)})


def _question_fill(fill: Array, plan: MapGrid, depth: float, notes: Notes) -> None:
    """It is named from a tenth of the usual `depth` of rock, and doubted from all of that."""
    if abs(most := fill[worst := np.abs(fill).argmax()]) > depth / 10:
        notes.warn(
            "At ({:.0f}, {:.0f}), site.topography_file has the ground ".format(*plan.places[worst])
            + f"{abs(most):,.1f} m {'higher' if most > 0 else 'lower'} than the lines allow for. "
            "No line shows whether rock follows that, so its band is wide there. Check the file, "
            "or add a borehole.",
            "doubtful" if abs(most) > depth else None,
        )


def _maps(plan: MapGrid, found: Sequence[Mapped], ground: Array) -> Findings:
    def gridded(rows: Array, shown: Array) -> Array:
        return plan.gridded(np.where(shown, band(rows), np.nan))

    anywhere, (rock, *horizons) = np.any([each.shown for each in found], axis=0), found
    arrays = {"x_edges": plan.edges[0], "y_edges": plan.edges[1]}
    arrays |= banded("ground_elevation", gridded(ground, anywhere))
    for name, of in (("depth", lambda rows: rows), ("elevation", lambda rows: ground - rows)):
        arrays |= banded(f"rock_{name}", gridded(of(rock.depths), rock.shown))
        if horizons:
            bands = np.stack([gridded(of(each.depths), each.shown) for each in horizons], axis=1)
            arrays |= banded(f"horizon_{name}", bands)
    arrays["horizon_names"] = np.array([each.name for each in horizons], str)
    best, low, high = (arrays[f"rock_depth{end}"] for end in ENDS)
    metrics = {
        "rock_depth_min": np.nanmin(best),
        "rock_depth_max": np.nanmax(best),
        "rock_band": np.nanmedian(high - low),
        "mapped_area": rock.shown.sum() * plan.side**2,
    }
    return Findings(arrays, metrics)


def _volumes(
    found: Sequence[Mapped], areas: Array, ground: Array, formation: float | None
) -> Findings:
    """Of each layer between the surfaces, and of its part over the formation level."""
    numbers, notes = in_order(found), Notes()
    order, rock = [found[n] for n in numbers], numbers.index(0)
    depths = np.array([each.depths for each in order])
    blanks: dict[int, list[str]] = {}
    for number, each in enumerate(found):
        if number not in numbers:
            notes.warn(
                f"No line reaches {each.name}, at {each.velocity:,.0f} m/s, so it has no map and "
                "no volume."
            )
        elif (blank := 100 * areas @ ~each.shown / areas.sum()) > _MOSTLY_BLANK:
            blanks.setdefault(round(blank), []).append(each.name)
    for percent, surfaces_named in blanks.items():
        notes.warn(
            f"The map of {' and of '.join(surfaces_named)} is blank over {percent}% of the "
            "outline, so volumes down to it are partly a guess.",
            "doubtful",
        )
    over, names = volumes_over(depths, areas), ["ground", *(each.name for each in order)]
    arrays = {
        "layer_names": [*map(" to ".join, pairwise(names)), f"{names[-1]} and below"],
        "layer_volumes": band(np.diff(over, axis=0, prepend=0, append=np.nan).T).T,
    }
    metrics = {"area": areas.sum(), **banded("volume", band(over[rock]))}
    if formation is not None:
        cut = volumes_over(np.append(depths, np.inf + depths[:1], 0), areas, ground - formation)
        arrays["layer_cuts"] = band(np.diff(cut, axis=0, prepend=0).T).T
        for name, rows in (
            ("cut", cut[-1]),
            ("soil_cut", cut[rock]),
            ("rock_cut", cut[-1] - cut[rock]),
        ):
            metrics |= banded(name, band(rows))
        if not cut[-1, 0] or formation < (ground[0] - 5 * depths[-1, 0])[areas > 0].min():
            cause = "Give it as an elevation, not a depth" if cut[-1, 0] else "So nothing is cut"
            notes.warn(
                f"site.formation is at {formation:g} m, and the ground at about "
                f"{ground[0] @ areas / areas.sum():.4g} m. {cause}.",
                "doubtful",
            )
    return Findings(arrays, metrics, notes)


def _classes(
    horizons: Sequence[Mapped], classes: Sequence[ClassSettings], areas: Array, floor: Array | None
) -> Findings:
    """The volume of each class, and its part over the `floor`.

    The deepest class that a line reaches has no bottom, so it has a cut but no volume.
    """
    tops = {each.velocity: each.depths for each in horizons}
    depths = np.array([tops[each.below] for each in classes if each.below])
    depths = np.nan_to_num(np.append(depths, np.nan * depths[:1], 0), nan=np.inf)
    arrays = {"class_names": np.array([each.name for each in classes])}
    for name, limit in (("class_volumes", np.inf), ("class_cuts", floor)):
        if limit is not None:
            with np.errstate(invalid="ignore"):
                rows = np.diff(volumes_over(depths, areas, limit), axis=0, prepend=0)
            arrays[name] = band(np.where(np.isfinite(rows), rows, np.nan).T).T
    return Findings(arrays)


def run(
    inverted: Mapping[str, StageResult | str],
    given: SiteSettings,
    common: Settings,
    files: Mapping[str, InputFile],
) -> Findings:
    """`common` are the settings of any line, which has the site's rock and horizons."""
    lines, left_out = lines_of(inverted, given, notes := Notes())
    outline, names = outline_of(given, lines), [each.name for each in common.horizons]
    holes = boreholes_of(given, lines, outline, notes)
    terrain = terrain_of(files, lines, holes, notes)
    rock, holes, findings = _define_rock(lines, holes, common.rock.velocity, terrain.foreseen)
    seen = (horizon_seen(rock, number) for number in range(len(names)))
    areas = [area_of(rock, each) for each in seen if any(map(np.any, each))]
    plan = MapGrid.over([area_of(rock, rock.seen, holes), *areas, outline], given.cell)
    if not given.cell:
        notes.choose("site.cell", plan.side, "about a hundred span the site")
    places = np.vstack([*(line.places for line in lines), plan.places])
    found = surfaces(rock, holes, names, places, terrain.foreseen)
    findings += _along_lines(rock, found) + _crossings(rock)
    cells, (ground, foreseen) = slice(-len(plan.places), None), terrain.both(plan.places)
    found = [s._replace(depths=s.depths[:, cells], shown=s.shown[cells]) for s in found]
    found = under_fill(found, fill := ground[0] - foreseen[0])
    _question_fill(fill * found[0].shown, plan, rock.usual, notes)
    findings += _maps(plan, found, ground)
    hull = shapely.union_all([line.shape for line in lines]).convex_hull
    if outline or hull.area > hull.length**2 / 100:
        within = plan.within(outline or hull) * (bool(outline) | found[0].shown)
        findings += _volumes(found, within, ground, given.formation)
        if common.class_:
            floor = None if given.formation is None else ground - given.formation
            findings += _classes(found[1:], common.class_, within, floor)
        findings.arrays["outline"] = shapely.get_coordinates(outline or hull)[:-1]
        if not outline:
            notes.choose("site.outline", "the hull of the lines", "less what is blank in the map")
    else:
        notes.warn("The lines enclose no area, so there are no volumes. Give site.outline.")
    return (Findings(metrics={"left_out": left_out}, notes=notes) + findings).judged(Notes())
