"""A vertical section along any line, through a volume or through the map of a site."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from tomoctl.appraisal.surfaces import under_places
from tomoctl.core.arrays import ENDS, Array
from tomoctl.core.errors import InputError
from tomoctl.io.results import StageResult
from tomoctl.model.grid import Grid
from tomoctl.report.facts import settings
from tomoctl.report.numbers import coordinate
from tomoctl.report.result_view import ResultView
from tomoctl.survey.alignment import Alignment

_BESIDE = 0.1  # of a section's length: boreholes so near to it are drawn on it
_KEPT = ("vertical", "physics", "horizon_names")
_SURFACES = ("interface", "horizon", "rock")


class _Sampler:
    """Takes values for the columns of a `grid` to steps of half a cell along a `course`."""

    def __init__(self, grid: Grid, name: str, course: Alignment) -> None:
        length = course.chainage[-1]
        count = int(np.clip(2 * length / grid.spacing[:2].min(), 2, 4 * max(grid.counts[:2])))
        self.grid, self.edges = grid, np.linspace(0, length, count + 1)
        self.x = (self.edges[1:] + self.edges[:-1]) / 2
        self.places = course.at(self.x)
        self.inside = ((self.places >= grid.lower[:2]) & (self.places <= grid.upper[:2])).all(
            axis=1
        )
        if not self.inside.any():
            sides = map("{} = [{:.0f}, {:.0f}]".format, "xy", grid.lower, grid.upper)
            raise InputError(
                f'figures.section: "{name}" does not cross the model ({", ".join(sides)}). Give '
                "each point as [x, y], in metres."
            )

    def __call__(self, values: Array, least: float = 0.5) -> Array:
        """Linear between the columns that have a value, if they have at `least` this weight."""
        rows = values.reshape(-1, values.shape[-2] * values.shape[-1])
        known = np.isfinite(rows)
        sums = under_places(self.grid, np.where(known, rows, 0), self.places)
        weights = under_places(self.grid, known, self.places)
        found = np.where((weights >= least) & self.inside, sums / weights.clip(min=least), np.nan)
        return found.reshape(*values.shape[:-2], -1)


def ends_of(course: Alignment) -> str:
    return "From ({}, {}) to ({}, {}).".format(*map(coordinate, course.rows[[0, -1], 1:].ravel()))


def near_course(course: Alignment, places: Array) -> Iterator[tuple[int, float, float]]:
    """The number, the chainage and the distance of each place that a section along it shows."""
    along, gaps = course.locate(np.reshape(places, (-1, 2)))
    within = along.clip(*course.chainage[[0, -1]])
    gaps = np.hypot(gaps, along - within)
    for index in np.flatnonzero(gaps <= _BESIDE * np.ptp(course.chainage)):
        yield int(index), within[index], gaps[index]


def cut_through(volume: ResultView, name: str, course: Alignment) -> ResultView:
    """The view of a 2-D result, whose x is the distance along the course."""
    result = volume.result
    if "y_edges" not in result:
        raise InputError("figures.section cuts a 3-D survey or a site, and this is neither.")
    grid = volume.grid
    sample = _Sampler(grid, name, course)
    arrays = {key: result[key] for key in _KEPT if key in result}
    arrays |= {"x_edges": sample.edges, "z_edges": result["z_edges"], "chainage": course.rows}
    for key, values in result.items():
        of_surface = key.startswith(_SURFACES) and "_depth" not in key and values.ndim > 1
        if of_surface or values.shape == grid.shape:
            sampled = sample(values, 0.5 if of_surface else 1e-9)  # a cell may be beside air
            arrays[key] = sampled > 0.5 if values.dtype == bool else sampled
    for key in {"ground", "bed"} & set(result):
        surface = volume.ground if key == "ground" else volume.bed
        assert surface
        arrays[key] = np.column_stack([sample.x, surface.depth_at(sample.places)])
    top = arrays.get("bed", arrays.get("ground", np.column_stack([sample.x, 0 * sample.x])))
    arrays["ground_stations"] = top
    for kind in (kind for kind in _SURFACES if f"{kind}_z" in arrays):
        for end in ENDS:
            arrays[f"{kind}_depth{end}"] = arrays[f"{kind}{end or '_z'}"] - top[:, 1]
    for key in {"sources", "receivers"} & set(result):
        points = np.unique(result[key], axis=0)
        x, gaps = course.locate(points[:, :2])
        near = (gaps <= grid.spacing[:2].max()) & (x >= 0) & (x <= sample.edges[-1])
        arrays[key] = np.column_stack([x, points[:, 2]])[near]
    cut = ResultView(replace(result, arrays=arrays))
    cut.covered = cut.seen = (sample(volume.seen) > 0.5) & ~cut.air
    cut.window = np.column_stack([sample.edges[[0, -1]], volume.window[:, 2]])
    return cut


def surfaces_of(result: StageResult, measure: str) -> dict[str, Array]:
    """The depth or the elevation of a site's rock and of its horizons, each as (3, y, x).

    They are named as their files are: rock, horizon-1 and so on.
    """
    bands = {
        kind: np.array([result[f"{kind}_{measure}{end}"] for end in ENDS])
        for kind in ("rock", "horizon")
        if f"{kind}_{measure}" in result
    }
    horizons = enumerate(bands["horizon"].swapaxes(0, 1) if "horizon" in bands else (), 1)
    return {"rock": bands["rock"]} | {f"horizon-{number}": own for number, own in horizons}


def surface_names(result: StageResult) -> list[str]:
    return ["rock", *result["horizon_names"].tolist()]


def line_columns(result: StageResult, number: int) -> slice:
    """Where a line of a site is among the points of all."""
    return slice(*result["line_offsets"][number : number + 2])


def line_course(result: StageResult, number: int) -> Alignment:
    """Of a line of a site, between its geophones."""
    whole = Alignment(result["line_points"][line_columns(result, number)])
    return whole.between(*result["line_ends"][number])


def formation_under(result: StageResult, places: Array) -> Array | None:
    """The elevation of any formation level, at the places that are within the outline."""
    if "layer_cuts" not in result:
        return None
    import shapely  # which every command would otherwise load

    dug = shapely.contains_xy(shapely.Polygon(result["outline"]), *places[:, :2].T)
    return np.where(dug, settings(result, "site")["formation"], np.nan)


def drilled(result: StageResult) -> list[tuple[str, Array, Array, bool]]:
    """For each borehole of a site: its name, its row, the lines' own band, and if it was used."""
    ends = ("_names", "s", "_untied", "s_used")
    rows = zip(*(result.get(f"borehole{end}", ()) for end in ends), strict=True)
    return [(str(name), row, untied, bool(used)) for name, row, untied, used in rows]


def across_site(result: StageResult, name: str, course: Alignment) -> tuple[Array, Array, Array]:
    """The distances, the ground's elevation, and each surface's as (surfaces, 3, distances)."""
    x, y = result["x_edges"], result["y_edges"]
    sample = _Sampler(
        Grid((x[0], y[0], 0), (x[-1], y[-1], 1), (len(x) - 1, len(y) - 1, 1)), name, course
    )
    heights = np.array(list(surfaces_of(result, "elevation").values()))
    return sample.x, sample(result["ground_elevation"]), sample(heights)
