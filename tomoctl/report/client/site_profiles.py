"""All that a section of a site shows: along one of its lines, or across its map."""

from dataclasses import replace

import numpy as np

from tomoctl.core.arrays import Array, finite
from tomoctl.io.results import StageResult
from tomoctl.report.client.job import Classes, Job, velocity_unit
from tomoctl.report.client.profiles import (
    DrawnSurface,
    SectionView,
    beside,
    classes_of,
    has_heights,
    holes_of,
    named_level,
    of_line,
    titled,
)
from tomoctl.report.cuts import across_site, formation_under, line_columns
from tomoctl.report.facts import length_unit
from tomoctl.report.result_view import ResultView
from tomoctl.survey.alignment import Alignment

_UNDER = 0.3  # of a surface's depth: how far a section across the map is filled under it
_ROWS = 200  # of such a section


def mapped_levels(site: StageResult, job: Job, bands: Array) -> list[DrawnSurface]:
    """From the `bands` of a site's rock and horizons, as (surfaces, 3, ...)."""
    rock = "Top of rock", "rock", site.metrics["rock_velocity"]
    names = [rock, *(named_level(job, number) for number in range(len(bands) - 1))]
    return [DrawnSurface(*name, band, band[0]) for name, band in zip(names, bands, strict=True)]


def _classes(site: StageResult, job: Job) -> Classes:
    """The same in every section, so they do not come from the velocities of one."""
    levels = mapped_levels(site, job, site["line_depths"])
    return classes_of(job, levels, None, velocity_unit(site, np.array(levels[0].velocity)))


def along_line(
    site: StageResult, job: Job, index: int, line: StageResult, course: Alignment
) -> SectionView:
    """With the surfaces of the site, which are tied, in place of the line's own."""
    names, columns = site["line_names"].tolist(), line_columns(site, index)
    own = of_line(view := ResultView(line), job, titled("Line", names[index]), "velocity", view)
    x, depths = site["line_points"][columns, 0], site["line_depths"][..., columns]
    bands = np.apply_along_axis(lambda row: np.interp(own.x, x, row, np.nan, np.nan), 2, depths)
    crossings = [
        (names[site["crossing_lines"][row, 1 - side]], site["crossings"][row, 2 + side])
        for row, side in np.argwhere(site["crossing_lines"] == index)
    ]
    return replace(
        own,
        levels=mapped_levels(site, job, bands + own.ground),
        classes=_classes(site, job),
        crossings=crossings,
        length=length_unit(site),
        holes=beside(holes_of(site), course),
        formation=formation_under(site, course.at(own.x)) if has_heights(line) else None,
    )


def across_map(site: StageResult, job: Job, name: str, course: Alignment) -> SectionView:
    """It has no velocities, so it is filled between the surfaces, and a little under the last."""
    x, ground, heights = across_site(site, name, course)
    levels = mapped_levels(site, job, -heights[:, [0, 2, 1]])  # the higher end has the smaller z
    deepest = np.fmax.reduce([each.z for each in levels])
    margin = _UNDER * np.nanmedian(np.append(deepest + ground, site.metrics["rock_depth_max"]))
    shown = finite(np.append(-ground, deepest + margin))
    top, bottom = (shown.min(), shown.max()) if len(shown) else (0.0, 0.0)  # it may miss the map
    z = np.linspace(top, bottom + margin / 4, _ROWS)
    return SectionView(
        name=titled("Section", name),
        x=x,
        z=z,
        window=np.array([[0, z[0]], [course.chainage[-1], z[-1]]]),
        ground=-ground,
        seen=z[:, None] < deepest + margin,
        velocity=None,
        levels=levels,
        classes=_classes(site, job),
        length=length_unit(site),
        in_elevation=bool(np.nan_to_num(ground).any()),
        along="Distance",
        notes=["This section is taken from the map, between the lines."],
        course=course,
        holes=beside(holes_of(site), course),
        points={"ground": np.column_stack([x, -ground])},
        formation=formation_under(site, course.at(x)),
    )
