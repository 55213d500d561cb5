"""Cell values as sections and slices, at true aspect and with depth down."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from tomoctl.core.arrays import Array, Mask
from tomoctl.report.plots.scales import Scale
from tomoctl.report.plots.sheet import RED, Sheet, Size
from tomoctl.report.plots.site import TINY, Cut, Site
from tomoctl.report.plots.ticks import set_ticks
from tomoctl.report.quantities import number, spread

_FADE = 0.75
_UNPHYSICAL = (255, 0, 255, 255)
_MOST_SENSORS, _MOST_RAYS = 400, 400
_THINNEST = 0.25  # inches: a section is stretched rather than drawn thinner


@dataclass(frozen=True, eq=False)
class Map:
    """Values on a site's grid. `faded` pales what no ray covers; `outline` encloses cells."""

    site: Site
    title: str
    values: Array
    scale: Scale
    faded: bool = False
    rays: bool = False
    outline: Mask | None = None


def _columns(count: int, aspect: float) -> int:
    most = 1 if aspect > 2.2 else 2 if aspect > 1.3 else 3 if aspect > 0.7 else 4
    most = max(most, int(np.sqrt(count / aspect) + 0.5)) if count > 6 else most
    return int(np.ceil(count / np.ceil(count / min(most, 8))))


def draw_maps(maps: Sequence[Map], slices: bool = True, columns: int | None = None) -> Sheet:
    """Neighbours with one scale share a colour bar. A volume takes a row, if it is in `slices`."""
    views = [(each, cut) for each in maps for cut in each.site.cuts[: 3 if slices else 1]]
    extent = maps[0].site.grid.extent
    if len(views) > len(maps):
        columns = 3
    sheet = Sheet(columns or _columns(len(views), extent[0] / extent[-1]))
    room = np.array([max(7.2 / sheet.columns, 1.9), 4.2 if len(views) == 1 else 3.2])
    if len(maps) > 4:
        room[1] = 2.4
    for index, (each, cut) in enumerate(views):
        sides = [each.site.grid.extent[[c.across, c.up]] for c in each.site.cuts]
        inches = np.min(room / (sides if slices else sides[:1]))
        width, height = inches * each.site.grid.extent[[cut.across, cut.up]]
        if each.site.grid.size <= TINY:
            width, height = np.array([width, height]) * min(1, 3 / max(width, height))
        _draw(sheet, each, cut, (width, height))
        ends_row = (index + 1) % sheet.columns == 0 or index + 1 == len(views)
        if ends_row or views[index + 1][0].scale != each.scale:
            sheet.colour_bar(each.scale)
    return sheet


def _panel(sheet: Sheet, site: Site, title: str, cut: Cut, size: Size) -> Axes:
    if cut.normal is not None:
        place = number(site.sign(cut.normal) * site.position(cut), 4)
        title = f"{title}, {site.axis_name(cut.normal).lower()} = {place} m"
    if min(size) < _THINNEST:
        size = max(size[0], _THINNEST), max(size[1], _THINNEST)
        sheet.note("The short side is stretched.")
    labels = (f"{site.axis_name(axis)} (m)" for axis in (cut.across, cut.up))
    axes = sheet.panel(title, next(labels), next(labels), size)
    lower, upper = site.grid.lower, site.grid.upper
    ends = lower[cut.up], upper[cut.up]
    axes.set_xlim(lower[cut.across], upper[cut.across])
    axes.set_ylim(ends[::-1] if site.is_vertical(cut.up) else ends)
    set_ticks(axes.yaxis, size[1] / 0.35, site.sign(cut.up))
    return axes


def _paint(axes: Axes, colours: Array, interpolation: str) -> None:
    (left, right), (bottom, top) = axes.get_xlim(), sorted(axes.get_ylim())
    axes.imshow(
        colours,
        extent=(left, right, bottom, top),
        origin="lower",
        aspect="auto",
        interpolation=interpolation,
    )


def _draw(sheet: Sheet, shown: Map, cut: Cut, size: Size) -> None:
    site = shown.site
    axes = _panel(sheet, site, shown.title, cut, size)
    values = cut.of(shown.values.reshape(site.grid.shape))
    colours = shown.scale.colours(values)
    unphysical = ~shown.scale.valid(values) & ~cut.of(site.air)
    if unphysical.any():
        colours[unphysical] = _UNPHYSICAL
        sheet.note("Magenta: no physical value.")
    _paint(axes, colours, "nearest")
    if shown.faded and (unseen := site.unseen(cut)).any():
        veil = np.full(colours.shape, 255, np.uint8)
        veil[..., 3] = 255 * _FADE * unseen
        _paint(axes, veil, "nearest" if site.grid.size <= TINY else "bilinear")
        sheet.note("Pale: no ray coverage.")
    if shown.outline is not None:
        _outline(axes, cut.of(shown.outline))
    if surface := site.surface(cut):
        axes.fill_between(*surface, site.grid.lower[-1], color="white", lw=0, zorder=1.6)
        axes.plot(*surface, color="black", lw=0.8)
    if shown.rays:
        _rays(sheet, axes, site, cut)
    elif site.grid.size <= TINY and size[0] > 0.3 * values.shape[1]:
        _print_values(axes, values / shown.scale.unit.size, colours)
    if "sources" in site.result:
        _sensors(sheet, axes, site, cut)


def _cell_edges(axes: Axes, shape: tuple[int, ...]) -> tuple[Array, Array]:
    return (
        np.linspace(*axes.get_xlim(), shape[1] + 1),
        np.linspace(min(axes.get_ylim()), max(axes.get_ylim()), shape[0] + 1),
    )


def _print_values(axes: Axes, values: Array, colours: Array) -> None:
    x, y = ((edges[1:] + edges[:-1]) / 2 for edges in _cell_edges(axes, values.shape))
    dark = colours[..., :3] @ [0.3, 0.6, 0.1] < 130
    dust = 1e-9 * np.abs(values[np.isfinite(values)]).max(initial=1e-3)
    for (row, column), value in np.ndenumerate(values):
        if np.isfinite(value):
            colour = "white" if dark[row, column] else "black"
            text = number(value if abs(value) > dust else 0.0)
            axes.text(x[column], y[row], text, color=colour, size=7.5, ha="center", va="center")


def _outline(axes: Axes, inside: Mask) -> None:
    x, y = _cell_edges(axes, inside.shape)
    rows, columns = np.nonzero(np.diff(np.pad(inside, ((0, 0), (1, 1))), axis=1))
    upright = np.column_stack([x[columns], y[rows], x[columns], y[rows + 1]])
    rows, columns = np.nonzero(np.diff(np.pad(inside, ((1, 1), (0, 0))), axis=0))
    level = np.column_stack([x[columns], y[rows], x[columns + 1], y[rows]])
    sides = np.pad(np.vstack([upright, level]), ((0, 0), (0, 2)), constant_values=np.nan)
    axes.plot(*sides.reshape(-1, 2).T, color="black", lw=1.3, zorder=1.5, gid="outline")


def _rays(sheet: Sheet, axes: Axes, site: Site, cut: Cut) -> None:
    points, offsets = site.result["ray_points"][:, [cut.across, cut.up]], site.result["ray_offsets"]
    chosen = np.random.default_rng(0).permutation(len(offsets) - 1)[:_MOST_RAYS]
    paths = [points[offsets[ray] : offsets[ray + 1]] for ray in chosen]
    alpha = float(np.clip(6 / np.sqrt(len(paths)), 0.3, 0.9))
    rays = LineCollection(paths, colors="white", linewidths=0.4 + alpha**2, alpha=alpha)
    axes.add_collection(rays, autolim=False)
    if len(paths) < (count := len(site.result["sources"])):
        sheet.note(f"{len(paths)} of {count:,} rays are drawn.")


def _sensors(sheet: Sheet, axes: Axes, site: Site, cut: Cut) -> None:
    for sensors, marker, colour, size in (
        (site.receivers, "v", "black", 4.0),
        (site.sources, "*", RED, 6.5),
    ):
        points = sensors.points[spread(len(sensors.points), _MOST_SENSORS)]
        size *= 0.65 if len(points) > 45 else 1
        x, y = points[:, cut.across], points[:, cut.up]
        axes.plot(
            x, y, marker, color=colour, ms=size, mec="white", mew=0.2, clip_on=False, zorder=3
        )
    projected = "" if cut.normal is None else ", projected"
    sheet.note(f"★ sources, ▼ receivers{projected}.")
