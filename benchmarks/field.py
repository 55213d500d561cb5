"""Withheld picks of public field surveys: tomoctl untuned, beside pyGIMLi's best settings."""

import logging
import os
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from commands import row, tomoctl

from tomoctl.core.files import read_file
from tomoctl.core.threads import thread_count
from tomoctl.io.exports import times_csv, times_sgt
from tomoctl.io.picks import PickOptions, read_picks

SPLITS = 5


@dataclass(frozen=True)
class Line:
    """A field file, and the settings of pyGIMLi to take the best of. `error` is in `unit`."""

    file: str
    unit: str
    seconds: float
    error: float
    lambdas: tuple[float, ...]
    largest_area: float = 0.0  # of a triangle under a refraction line
    options: PickOptions = PickOptions()  # noqa: RUF009
    cell: float | None = None  # of a regular mesh between boreholes
    splits: int = SPLITS


_AM13 = PickOptions(columns=("sx", "sz", "rx", "rz", "t", "error"), time_unit="ns")
LINES = (
    Line("AM13_data.eas", "ns", 1e-9, 0.25, (30, 100, 300), options=_AM13, cell=0.25),
    Line("koenigsee.sgt", "ms", 1e-3, 0.5, (1, 3, 10, 30, 100), 5.0),
    Line("refrapy-hill.sgt", "ms", 1e-3, 1.0, (3, 10, 30, 100), 100.0),
    Line("refrapy-flat.vs", "ms", 1e-3, 1.0, (3, 10, 30), 20.0),
    Line("catchment-L8.sgt", "ms", 1e-3, 1.0, (10, 30), 100.0, splits=1),
    Line("catchment-L4.sgt", "ms", 1e-3, 1.0, (10, 30), 100.0, splits=1),
    Line("catchment-L1.sgt", "ms", 1e-3, 1.0, (10, 30), 100.0, splits=1),
    Line("records/pyrefra/picks.csv", "ms", 1e-3, 0.5, (10, 30), 5.0, splits=1),
)
# As pyGIMLi inverts: one smooth model, and no time shifts.
PLAIN = [f"inversion.{kind}_shifts=false" for kind in ("source", "receiver", "angle")]
PLAIN += ["layers.count=1"]


def picks_of(line):
    return read_picks(read_file(Path(os.environ["TOMOCTL_FIELD_DATA"], line.file)), line.options)


def split(count, number):
    withheld = np.sort(np.random.default_rng(7 + number).permutation(count)[: count // 5])
    return np.setdiff1d(np.arange(count), withheld), withheld


def save_split(picks, number, folder):
    for name, rows in zip(("kept", "withheld"), split(len(picks.times), number), strict=True):
        table = times_csv(
            picks.sources[rows], picks.receivers[rows], {"t": picks.times[rows]}, False
        )
        (folder / f"{name}.csv").write_bytes(table)
    (folder / "kept.toml").write_text('[data]\nfile = "kept.csv"\n')
    (folder / "withheld.toml").write_text(
        '[data]\nfile = "withheld.csv"\n[model]\nfile = "fitted/invert.npz"\n'
    )


def ours(picks, number, folder, *overrides):
    """Seconds for the whole command, and the RMS miss of the withheld picks."""
    save_split(picks, number, folder)
    seconds = tomoctl("invert", folder / "kept.toml", folder / "fitted", *overrides).seconds
    return seconds, tomoctl("forward", folder / "withheld.toml", folder / "seen").metrics["rms"]


def pygimli_run(line, picks, number, folder, value):
    """One inversion: its seconds, its RMS miss on the other picks, and its manager."""
    import pygimli as pg
    from pygimli.physics import traveltime

    pg.setLogLevel(logging.ERROR)
    pg.setThreadCount(thread_count())
    scale = line.seconds if line.cell else 1.0  # it works best with radar times in ns
    path = folder / "all.sgt"
    path.write_bytes(times_sgt(picks.sources, picks.receivers, picks.times / scale, None))
    everything, data = (traveltime.load(str(path), verbose=False) for _ in range(2))
    withheld = split(len(picks.times), number)[1]
    data.remove(np.isin(np.arange(data.size()), withheld))
    data["err"] = np.full(data.size(), line.error * line.seconds / scale)
    start = time.perf_counter()
    manager = traveltime.TravelTimeManager(data, verbose=False)
    if line.cell:
        sensors = np.array(data.sensors())[:, :2]
        sides = zip(
            sensors.min(axis=0) - line.cell, sensors.max(axis=0) + 1.5 * line.cell, strict=True
        )
        mesh = pg.meshtools.createMesh2D(*(np.arange(low, high, line.cell) for low, high in sides))
        slowness = 1 / np.median(picks.apparent_velocities * scale)
        manager.invert(
            mesh=mesh,
            secNodes=3,
            lam=value,
            zWeight=1.0,
            useGradient=False,
            startModel=slowness,
            verbose=False,
        )
    else:
        manager.invert(
            secNodes=3,
            paraMaxCellSize=line.largest_area,
            zWeight=0.2,
            vTop=300,
            vBottom=3000,
            lam=value,
            verbose=False,
        )
    seconds = time.perf_counter() - start
    predicted = traveltime.simulate(
        manager.paraDomain,
        everything,
        slowness=1 / manager.model,
        secNodes=3,
        returnArray=True,
        verbose=False,
    )
    misses = (np.array(predicted) * scale - picks.times)[withheld]
    return seconds, float(np.sqrt(np.mean(misses**2))), manager


def side_by_side(line, result, manager, path):
    """Draw our section above pyGIMLi's, on one colour scale."""
    from matplotlib.collections import PolyCollection
    from matplotlib.colors import LogNorm
    from matplotlib.figure import Figure

    with np.load(result) as ours:
        velocity, x, elevation = ours["velocity"], ours["x_edges"], -ours["z_edges"]
    scale, figure = LogNorm(np.nanmin(velocity), np.nanmax(velocity)), Figure((9, 7))
    above, below = figure.subplots(*((1, 2) if line.cell else (2, 1)), sharex=True, sharey=True)
    cells = [
        [tuple(node.pos())[:2] for node in cell.nodes()] for cell in manager.paraDomain.cells()
    ]
    theirs = np.array(manager.model) / (line.seconds if line.cell else 1.0)
    below.add_collection(PolyCollection(cells, array=theirs, norm=scale))
    figure.colorbar(
        above.pcolormesh(x, elevation, velocity, norm=scale), ax=[above, below], label="m/s"
    )
    above.set(title="tomoctl", aspect=1)
    below.set(title="pyGIMLi", aspect=1)
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path)


def _compare(line, folder):
    """pyGIMLi keeps the lambda that predicts the first split best."""
    picks, name = picks_of(line), Path(line.file.removesuffix("/picks.csv")).stem
    runs = {value: pygimli_run(line, picks, 0, folder, value) for value in line.lambdas}
    best, pairs = min(runs, key=lambda value: runs[value][1]), []
    for number in range(line.splits):
        peer = pygimli_run(line, picks, number, folder, best) if number else runs[best]
        pairs.append([ours(picks, number, folder), peer[:2]])
    side_by_side(line, folder / "fitted/invert.npz", peer[2], Path("results/bench", f"{name}.png"))
    bare = np.mean([ours(picks, n, folder, *PLAIN)[1] for n in range(line.splits)])
    seconds, misses = np.transpose(pairs, (2, 1, 0))
    miss, peer_miss = misses.mean(axis=1) / line.seconds
    return [
        row(
            f"Withheld picks, {name}",
            f"{miss:.3f} {line.unit}",
            f"{peer_miss:.3f} {line.unit}",
            f"{peer_miss / miss:.2f}",
            f"{bare / line.seconds:.3f} {line.unit} if smooth and without time shifts; "
            f"better in {np.sum(misses[0] < misses[1])} of {line.splits} splits; "
            f"pyGIMLi's lambda is {best:g}, the best of {len(runs)}",
        ),
        row(
            f"Time, {name}",
            *(f"{each:.1f} s" for each in np.median(seconds, axis=1)),
            f"{np.median(seconds[1] / seconds[0]):.1f}",
        ),
    ]


def run():
    rows = []
    for line in LINES if os.environ.get("TOMOCTL_FIELD_DATA") else ():
        with tempfile.TemporaryDirectory() as folder:
            rows += _compare(line, Path(folder))
    return rows
