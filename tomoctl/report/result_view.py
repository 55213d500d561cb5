"""What all figures of one result share: its grid, ground, sensors, and the part that is shown."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from tomoctl.appraisal.coverage import TINY, box_mean
from tomoctl.core.arrays import Array, Mask, finite
from tomoctl.io.results import StageResult, grid_of
from tomoctl.model.domain import Domain
from tomoctl.model.grid import Grid
from tomoctl.model.ground import Ground
from tomoctl.model.outline import Outline
from tomoctl.report.facts import (
    ALONG_RAYS,
    covered,
    is_elevation,
    length_unit,
    look_of,
    quantity_of,
    surfaces,
)
from tomoctl.survey.picks import distinct_points

_MOST_DRAWN = 700  # cells along an axis
_GAP = 16  # a gap in the coverage that is under twice this part of an axis counts as seen
_MARGIN = 0.03  # of the extent of what is seen, around it
_HEAD_WAVE = 0.3  # of the depth of the last interface: the ground under it that its wave is given
_LONGEST = 5.0  # length over depth of a section, beyond which it is exaggerated
_EXAGGERATIONS = (1, 1.5, 2, 3, 5, 10, 20, 50, 100, 1000)


class Sensors(NamedTuple):
    """Distinct `points`, sorted by x, (y,) z, and the `number` of the one that each datum has."""

    points: Array
    number: Array


@dataclass(frozen=True)
class Cut:
    """A plane of cells, by the grid axes that run `across` and `up` it.

    In 3-D it is layer `index` along the remaining axis, the `normal`.
    """

    across: int
    up: int
    normal: int | None = None
    index: int = 0

    def whole(self, values: Array) -> Array:
        """The plane's cells as [up, across]."""
        return values if self.normal is None else values.take(self.index, 2 - self.normal)

    def of(self, values: Array) -> Array:
        """Those, thinned to what a figure can show."""
        plane = self.whole(values)
        rows, columns = (1 + count // _MOST_DRAWN for count in plane.shape)
        return plane[rows // 2 :: rows, columns // 2 :: columns]


def _variation(values: Array, relative: bool) -> float:
    values = np.log(finite(values[values > 0])) if relative else finite(values)
    return round(float(len(values) * values.var()), 9) if len(values) else 0.0


def _closed(cells: Mask) -> Mask:
    """With the narrow gaps filled."""
    halves = np.maximum(np.array(cells.shape) // _GAP, 1)
    widened = box_mean(np.pad(cells, np.outer(halves, [1, 1])), halves) > 1e-9
    return (box_mean(widened, halves) > 1 - 1e-9)[tuple(slice(h, -h) for h in halves)]


class ResultView:
    """Coordinates are the stored ones, in metres with z down, until they pass through `shown`."""

    def __init__(self, result: StageResult) -> None:
        self.result = result
        self.gridded = "x_edges" in result
        self.ground = Ground(result["ground"]) if "ground" in result else None
        self.bed = Ground(result["bed"]) if "bed" in result else None
        self.outline = Outline(result["outline"]) if "outline" in result else None
        self.estimated = result.stage in ("invert", "elastic", *ALONG_RAYS)
        self.elevation = is_elevation(result)
        self.look, self.length = look_of(result), length_unit(result)

    @cached_property
    def grid(self) -> Grid:
        grid = grid_of(self.result)
        assert grid
        return grid

    @cached_property
    def sources(self) -> Sensors:
        return Sensors(*distinct_points(self.result["sources"]))

    @cached_property
    def receivers(self) -> Sensors:
        return Sensors(*distinct_points(self.result["receivers"]))

    @cached_property
    def air(self) -> Mask:
        cells = Domain(self.grid.size, self.grid, self.ground, outline=self.outline)
        return ~cells.active.reshape(self.grid.shape)

    @cached_property
    def covered(self) -> Mask:
        """The cells that the data see well; all the ground if that is not known."""
        seen = covered(self.result) if "coverage" in self.result else ~self.air
        return seen if seen.any() else ~self.air

    def heights(self, surface: Ground) -> Array:
        """Its z at the middle of each column."""
        plan = np.meshgrid(*((edges[1:] + edges[:-1]) / 2 for edges in self.grid.edges[:-1]))
        return surface.depth_at(np.reshape(plan, (len(plan), -1)).T).reshape(plan[0].shape)

    @cached_property
    def top(self) -> Array:
        """The z that depths count from, for each column."""
        surface = self.bed or self.ground
        return self.heights(surface) if surface else np.zeros(self.grid.shape[1:])

    @cached_property
    def seen(self) -> Mask:
        """The covered ground with what it encloses. A layer counts where a wave runs under it."""
        if self.grid.size <= TINY:
            return self.covered
        seen = _closed(self.covered)
        if "interface_z" in self.result:
            z = self.grid.edges[-1][:-1].reshape(-1, *[1] * self.top.ndim)
            last = self.result["interface_z"][-1]
            reached = (seen & (z + 2 * self.grid.spacing[-1] > last)).any(axis=0)
            seen = seen | (reached & (z < last + _HEAD_WAVE * np.median(last - self.top)))
        if self.grid.ndim == 2:
            from scipy.ndimage import binary_fill_holes

            lid = np.full((1, seen.shape[1]), self.ground is not None)
            seen = binary_fill_holes(np.vstack([lid, seen | self.air]))[1:]
        return seen & ~self.air

    @cached_property
    def window(self) -> Array:
        """The lower and the upper corner of what is shown."""
        grid, result = self.grid, self.result
        whole = np.array([grid.lower, grid.upper])
        if not self.look.crop or not self.estimated or grid.size <= TINY:
            return whole
        cells = np.array([(index.min(), index.max() + 1) for index in np.nonzero(self.seen)[::-1]])
        points = [grid.lower + cells.T * grid.spacing]
        points += [result[name] for name in ("sources", "receivers") if name in result]
        points += [result["ties"][:, : grid.ndim]] if "ties" in result else []
        low, high = np.vstack(points).min(axis=0), np.vstack(points).max(axis=0)
        for surface in (each for each in surfaces(result) if each.kind != "horizon"):
            bands = finite(surface.high[self.seen.any(axis=0)])
            high[-1] = max(high[-1], np.quantile(bands, 0.9)) if len(bands) else high[-1]
        margin = _MARGIN * (high - low)
        return np.clip([low - margin, high + margin], *whole)

    @cached_property
    def exaggeration(self) -> float:
        sides = np.ptp(self.window, axis=0)
        aspect = sides[:-1].max() / sides[-1]
        fitting = (each for each in _EXAGGERATIONS if aspect <= _LONGEST * each)
        return self.look.exaggeration or next(fitting, _EXAGGERATIONS[-1])

    def sides(self, cut: Cut) -> Array:
        """The width and the height of a cut as it is drawn, in metres of the width."""
        stretch = self.exaggeration if self.is_vertical(cut.up) else 1
        return np.ptp(self.window, axis=0)[[cut.across, cut.up]] * [1, stretch]

    @cached_property
    def cuts(self) -> list[Cut]:
        """The section or map; or two through the covered cells, and the liveliest level."""
        if self.grid.ndim == 2:
            return [Cut(0, 1)]
        if self.grid.counts[-1] == 1:
            return [Cut(0, 1, 2)]
        z, y, x = (int(np.median(index)) for index in np.nonzero(self.covered))
        name, relative = quantity_of(self.result).array, quantity_of(self.result).positive
        image = self.result.get(f"true_{name}", self.result.get(name))
        if image is not None and image.shape == self.grid.shape:
            variation = [
                _variation(row[seen], relative)
                for row, seen in zip(image, self.covered, strict=True)
            ]
            z = int(np.argmax(variation)) if any(variation) else z
        return [Cut(0, 2, 1, y), Cut(1, 2, 0, x), Cut(0, 1, 2, z)]

    def position(self, cut: Cut) -> float:
        """Where a slice lies along its normal."""
        assert cut.normal is not None
        return float(self.grid.edges[cut.normal][cut.index : cut.index + 2].mean())

    def is_vertical(self, axis: int) -> bool:
        return axis == (self.grid.ndim if self.gridded else self.result["sources"].shape[1]) - 1

    def shown(self, axis: int, coordinates: ArrayLike) -> Array:
        """In the unit of length, and as elevations if the survey is."""
        sign = -1 if self.elevation and self.is_vertical(axis) else 1
        return sign * np.asarray(coordinates, float) / self.length.size + 0.0

    def projected(self, cut: Cut, points: Array) -> tuple[Array, Array]:
        """Points as they are shown on a cut."""
        return (
            self.shown(cut.across, points[:, cut.across]),
            self.shown(cut.up, points[:, cut.up]),
        )

    def axis_name(self, axis: int) -> str:
        if not self.is_vertical(axis):
            return "Chainage" if "chainage" in self.result else "xy"[axis]
        return "Elevation" if self.elevation else "Depth"

    def axis_label(self, axis: int, of: str = "") -> str:
        """Such as "Depth (m)", or `of` a "Receiver": "Receiver depth (m)"."""
        name = self.axis_name(axis)
        return self.length.label(f"{of} {name.lower()}" if of else name)

    def along(self, surface: Ground | None, cut: Cut) -> tuple[Array, Array] | None:
        """A surface along a vertical cut, as it is shown."""
        if surface is None or not self.is_vertical(cut.up):
            return None
        if cut.normal is None:
            (along,), depth = surface.sampled(self.grid)
        else:
            along = np.linspace(self.grid.lower[cut.across], self.grid.upper[cut.across], 200)
            plan = np.full((len(along), 2), self.position(cut))
            plan[:, cut.across] = along
            depth = surface.depth_at(plan)
        return self.shown(cut.across, along), self.shown(cut.up, depth)
