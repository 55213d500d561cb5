"""The findings, drawings and tables of a site."""

from collections.abc import Mapping

import numpy as np
import shapely

from tomoctl.core.arrays import Array
from tomoctl.io.results import StageResult
from tomoctl.report.blocks import inert
from tomoctl.report.client import findings, tables
from tomoctl.report.client.job import Classes, Job, velocity_unit
from tomoctl.report.client.parts import Parts
from tomoctl.report.client.plans import Contoured, Layout, plan
from tomoctl.report.client.profiles import has_heights, holes_of
from tomoctl.report.client.rounding import Rounding, roughly
from tomoctl.report.client.sections import sections
from tomoctl.report.client.sheets import Drawing
from tomoctl.report.client.site_profiles import across_map, along_line, mapped_levels
from tomoctl.report.cuts import line_course, surfaces_of
from tomoctl.report.facts import cuts_of, length_unit, look_of


def _middles(site: StageResult) -> list[Array]:
    return [(edges[1:] + edges[:-1]) / 2 for edges in (site["x_edges"], site["y_edges"])]


def _rock_plan(site: StageResult, layout: Layout, measure: str, name: str, title: str) -> Drawing:
    band, length = surfaces_of(site, measure)["rock"], layout.length
    half, rounding = (band[2] - band[1]) / 2, Rounding.of(band, length)
    usual, most = (rounding.with_unit(rounding.bare(f(half))) for f in (np.nanmedian, np.nanmax))
    note = (
        f"Contours are in {length.symbol}. They are usually known to within {usual}, and at worst "
        f"{most}. The map ends where it would be a guess."
    )
    x, y = _middles(site)
    return plan(
        title, layout, Contoured(name, x, y, band[0], Classes.round(band[0], length)), [note]
    )


def _depths(job: Job, site: StageResult) -> findings.Depths:
    """Within the outline, if the map reaches that."""
    length, bands = length_unit(site), np.array([*surfaces_of(site, "depth").values()])
    x, y = np.meshgrid(*_middles(site))
    inside, whole = np.isfinite(bands[:, 0]).any(axis=0), "map"
    within = shapely.contains_xy(shapely.Polygon(site.get("outline")), x, y)
    if (within & inside).any():
        inside, whole = within, "outline"
    places, levels = (
        np.c_[x[inside], y[inside]] / length.size,
        mapped_levels(site, job, bands),
    )
    return findings.Depths(
        levels, list(bands[..., inside]), lambda n: "E {:.0f}, N {:.0f}".format(*places[n]), length,
        velocity_unit(site, np.array(levels[0].velocity)), whole, site.metrics["rock_depth_max"],
    )  # fmt: skip


def of_site(job: Job, site: StageResult, lines: Mapping[str, StageResult]) -> Parts:
    depths, holes, cuts = _depths(job, site), holes_of(site), list(cuts_of(site).values())
    found = [*findings.surfaces(depths, job.classes_in(depths.speed)), *findings.volumes(site)]
    found.append(findings.boreholes(holes, site))
    if mistie := site.metrics["mistie_rms"]:
        found.append(
            "**Where lines cross,** their own depths to rock differ by about "
            f"{roughly(mistie, depths.length, 1)}."
        )
    courses = [(name, line_course(site, number)) for number, name in enumerate(lines)]
    layout = Layout(
        depths.length, True, holes=holes, lines=courses, cuts=cuts, outline=site.get("outline")
    )
    cut = [along_line(site, job, n, lines[name], own) for n, (name, own) in enumerate(courses)]
    cut += [across_map(site, job, name, course) for name, course in cuts]
    drawings = [
        _rock_plan(site, layout, "depth", "Depth", "Plan, with the depth to rock"),
    ]
    level = [inert(name) for name, line in lines.items() if not has_heights(line)]
    if level:
        named = "any line" if len(level) == len(lines) else findings.listed(level)
        found.append(f"**No heights** were given for {named}, so its ground was taken as level.")
    if len(level) < len(lines):
        drawings.append(
            _rock_plan(site, layout, "elevation", "Level", "Plan, with the level of rock")
        )
    drawings += sections(cut, look_of(site).exaggeration)
    listed = [tables.volumes(site), tables.boreholes(site), tables.depths(cut)]
    return Parts("site", "Chainage", True, found, drawings, listed)
