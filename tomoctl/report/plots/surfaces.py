"""Rock, interfaces and horizons with their bands, and ties, over a section."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patheffects import Normal, Stroke

from tomoctl.core.arrays import Array, Mask
from tomoctl.report.facts import surfaces
from tomoctl.report.plots.sheet import ORANGE, RED, Sheet
from tomoctl.report.site import Cut, Site

_COLOURS = {
    "interface": ("dimgrey", "Grey"),
    "horizon": (ORANGE, "Orange"),
    "rock": ("black", "Black"),
}
_CROWDED = 1.6  # cells to each side of an interface, in which contours would only repeat it


def beside_interfaces(site: Site, cut: Cut, z: Array | None) -> Mask:
    """The cells of a cut that lie along one of these surfaces."""
    grid = site.grid
    if z is None or not site.is_vertical(cut.up):
        return cut.of(np.zeros(grid.shape, bool))
    middles = (grid.edges[-1][:-1] + grid.spacing[-1] / 2).reshape(-1, *[1] * z.ndim)
    return cut.of(np.asarray((np.abs(middles - z) < _CROWDED * grid.spacing[-1]).any(axis=1)))


def line_style(colour: str, dashed: bool = False) -> dict[str, Any]:
    """Edged with white, so that it shows on any colour."""
    width = 0.6 if dashed else 1.2
    halo = Stroke(
        linewidth=width + 0.7, foreground="white", dashes={"dash_offset": 0, "dash_list": None}
    )
    dashes = (0, (4, 3)) if dashed else "-"
    return {"color": colour, "lw": width, "ls": dashes, "path_effects": [halo, Normal()]}


def draw_lines(
    panel: Axes, site: Site, cut: Cut, z: Array, colour: str = "black", dashed: bool = False
) -> None:
    """Each surface along a vertical cut, in the columns that the data see."""
    if not site.is_vertical(cut.up):
        return
    edges = site.grid.edges[cut.across]
    x, seen = site.shown(cut.across, (edges[1:] + edges[:-1]) / 2), cut.whole(site.seen).any(axis=0)
    for line in site.shown(cut.up, cut.whole(z)):
        shown = np.where(seen | (not site.look.crop), line, np.nan)
        panel.plot(x, shown, zorder=1.55, **line_style(colour, dashed))


def draw_surfaces(sheet: Sheet, panel: Axes, site: Site, cut: Cut) -> None:
    result = site.result
    if not site.is_vertical(cut.up):
        return
    found = surfaces(result)
    for kind, (colour, word) in _COLOURS.items():
        if not (own := [surface for surface in found if surface.kind == kind]):
            continue
        bands = np.array([end for surface in own for end in (surface.low, surface.high)])
        banded = np.isfinite(bands).any() and not (kind == "interface" and found[-1].kind == "rock")
        draw_lines(panel, site, cut, bands[: len(bands) * banded], colour, dashed=True)
        draw_lines(panel, site, cut, np.array([surface.z for surface in own]), colour)
        names = "interfaces" if kind == "interface" else ", ".join(each.name for each in own)
        sheet.note(f"{word}: {names}{'; dashed: 95% bands' * bool(banded)}.")
    if "ties" in result:
        ties = site.projected(cut, result["ties"])
        panel.plot(*ties, "D", c=RED, ms=4.5, mec="white", mew=0.6, zorder=4)
        sheet.note("◆ ties.")
