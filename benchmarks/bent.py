"""Bent rays beside ttcrpy and fteikpy in v = 1500 + 1.5 z, where times have a closed form."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from tomoctl.core.arrays import Array
from tomoctl.core.threads import thread_count
from tomoctl.model.grid import Grid
from tomoctl.physics.bent.rays import BentRays

_TOP, _GRADIENT = 1500.0, 1.5
_TARGET = 3e-4  # the mean relative error at which the 2-D solvers are compared


@dataclass(frozen=True)
class Timing:
    seconds: float
    error: float


class Survey:
    """All pairs of some shots and geophones."""

    def __init__(self, grid: Grid, shots: Array, geophones: Array) -> None:
        self.grid, self.shots, self.geophones = grid, shots, geophones
        self.sources = shots.repeat(len(geophones), axis=0)
        self.receivers = np.tile(geophones, (len(shots), 1))
        self.velocity = (_TOP + _GRADIENT * grid.centres()[:, -1]).reshape(grid.shape)

    def measure(self, solve: Callable[["Survey"], Array], repeats: int) -> Timing:
        """The best wall time of a solver, set-up included, and its mean relative error."""
        seconds = np.inf
        for _ in range(repeats):
            start = time.perf_counter()
            times = solve(self)
            seconds = min(seconds, time.perf_counter() - start)
        first, second = (_TOP + _GRADIENT * end[:, -1] for end in (self.sources, self.receivers))
        squared = (_GRADIENT**2 * (self.sources - self.receivers) ** 2).sum(axis=1)
        exact = np.arccosh(1 + squared / (2 * first * second)) / _GRADIENT
        error = float(np.abs(times / exact - 1).mean())
        if not error < 0.02:
            raise AssertionError(f"{solve} misses the closed form by {error:.1e}")
        return Timing(seconds, error)

    def row(self, ours: Timing, peer: str, theirs: Timing, note: str) -> dict[str, str]:
        size = f"{len(self.sources):,} rays x {self.grid.size:,} cells"
        return {
            "work": f"Bent rays with Jacobian, {self.grid.ndim}-D gradient, {size}",
            "ours": f"{ours.seconds:.2f} s",
            "peer": f"{peer} {theirs.seconds:.2f} s",
            "ratio": f"{theirs.seconds / ours.seconds:.1f}",
            "note": f"mean error {ours.error:.1e} against the peer's {theirs.error:.1e}; {note};"
            f" {thread_count()} threads each",
        }


def run() -> list[dict[str, str]]:
    return _beside_ttcrpy() + beside_fteikpy() + _compare_3d()


def _section() -> Survey:
    grid = Grid((0.0, 0.0), (1000.0, 1000.0), (100, 100))
    return Survey(grid, np.linspace((0, 0), (0, 700), 50), np.linspace((1e3, 0), (1e3, 700), 50))


def _beside_ttcrpy() -> list[dict[str, str]]:
    survey = _section()
    ours = survey.measure(_ours, 5)
    if ours.error > _TARGET:
        raise AssertionError(f"our mean error is {ours.error:.1e}")
    for nodes in range(4, 13):
        settings = {"method": "SPM", "nsnx": nodes, "nsnz": nodes}
        graph = survey.measure(partial(_ttcrpy, settings), 1)
        if graph.error <= _TARGET:
            break
    note = f"shortest path with {nodes} secondary nodes, the fewest that reach {_TARGET:.0e}"
    return [survey.row(ours, "ttcrpy", graph, note)]


def beside_fteikpy() -> list[dict[str, str]]:
    survey, rows = _section(), []
    for rays, gives in ((True, "times and rays, but no Jacobian"), (False, "times only")):
        pairs = [[survey.measure(f, 1) for f in (_ours, partial(_fteikpy, rays))] for _ in range(9)]
        own, peer = sorted(pairs, key=lambda pair: pair[1].seconds / pair[0].seconds)[4]
        rows.append(survey.row(own, "fteikpy", peer, f"the peer gives {gives}"))
    return rows


def _compare_3d() -> list[dict[str, str]]:
    grid = Grid((0.0, 0.0, 0.0), (400.0, 400.0, 500.0), (40, 40, 50))
    # ttcrpy loses rays whose source is within a cell of the boundary.
    wall = np.random.default_rng(0).uniform((15, 20, 20), (15, 380, 350), (300, 3))
    survey = Survey(grid, wall[:100], wall[100:] + np.array([370, 0, 0]))
    ours = survey.measure(_ours, 2)
    modes = {"fast sweeping, its default": 1, "first-order fast sweeping, its quickest mode": 0}
    return [
        survey.row(ours, "ttcrpy", survey.measure(partial(_ttcrpy, {"weno": weno}), 1), note)
        for note, weno in modes.items()
    ]


def _ours(survey: Survey) -> Array:
    rays = BentRays(survey.grid, survey.sources, survey.receivers)
    return rays.linearize(1 / survey.velocity.ravel()).predicted


def _ttcrpy(settings: dict[str, object], survey: Survey) -> Array:
    from ttcrpy.rgrid import Grid2d, Grid3d

    build = Grid2d if survey.grid.ndim == 2 else Grid3d
    peer = build(*survey.grid.edges, n_threads=thread_count(), cell_slowness=True, **settings)
    slowness = np.ascontiguousarray(1 / survey.velocity.T)
    return peer.raytrace(survey.sources, survey.receivers, slowness, compute_L=True)[0]


def _fteikpy(rays: bool, survey: Survey) -> Array:
    from fteikpy import Eikonal2D

    peer = Eikonal2D(survey.velocity, gridsize=survey.grid.spacing[::-1])
    fields = peer.solve(survey.shots[:, ::-1].copy(), return_gradient=rays)
    geophones = survey.geophones[:, ::-1].copy()
    for field in fields if rays else ():
        field.raytrace(geophones)
    return np.concatenate([field(geophones) for field in fields])
