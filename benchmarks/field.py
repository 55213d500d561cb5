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


_AM13 = PickOptions(columns=("sx", "sz", "rx", "rz", "t", "error"), time_unit="ns")
LINES = (
    Line("AM13_data.eas", "ns", 1e-9, 0.25, (1, 3, 10, 30), options=_AM13, cell=0.25),
    Line("koenigsee.sgt", "ms", 1e-3, 0.5, (1, 3, 10, 30, 100), 5.0),
    Line("refrapy-hill.sgt", "ms", 1e-3, 1.0, (3, 10, 30, 100), 100.0),
)


def split(count):
    withheld = np.sort(np.random.default_rng(7).permutation(count)[: count // 5])
    return np.setdiff1d(np.arange(count), withheld), withheld


def ours(picks, folder):
    """Seconds for the whole command, and the RMS miss with and without the fitted time shifts."""
    for name, rows in zip(("kept", "withheld"), split(len(picks.times)), strict=True):
        table = times_csv(
            picks.sources[rows], picks.receivers[rows], {"t": picks.times[rows]}, False
        )
        (folder / f"{name}.csv").write_bytes(table)
    (folder / "kept.toml").write_text('[data]\nfile = "kept.csv"\n')
    (folder / "withheld.toml").write_text(
        '[data]\nfile = "withheld.csv"\n[model]\nfile = "0/invert.npz"\n'
    )
    seconds = min(
        tomoctl("invert", folder / "kept.toml", folder / str(run)).seconds for run in range(4)
    )
    miss = tomoctl("forward", folder / "withheld.toml", folder / "predicted").metrics["rms"]
    plain = [f"inversion.{kind}_shifts=false" for kind in ("source", "receiver", "angle")]
    tomoctl("invert", folder / "kept.toml", folder / "0", *plain)
    return (
        seconds,
        miss,
        tomoctl("forward", folder / "withheld.toml", folder / "predicted").metrics["rms"],
    )


def pygimli_run(line, picks, folder, value):
    """One inversion: its seconds, its RMS miss on the other picks, and its manager."""
    import pygimli as pg
    from pygimli.physics import traveltime

    pg.setLogLevel(logging.ERROR)
    pg.setThreadCount(thread_count())
    scale = line.seconds if line.cell else 1.0  # it works best with radar times in ns
    path = folder / "all.sgt"
    path.write_bytes(times_sgt(picks.sources, picks.receivers, picks.times / scale, None))
    everything, data = (traveltime.load(str(path), verbose=False) for _ in range(2))
    withheld = split(len(picks.times))[1]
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


def _compare(line, source, folder):
    picks = read_picks(read_file(source / line.file), line.options)
    seconds, miss, plain_miss = ours(picks, folder)
    runs = {value: pygimli_run(line, picks, folder, value) for value in line.lambdas}
    best = min(runs, key=lambda value: runs[value][1])
    peer_seconds, peer_miss, manager = runs[best]
    name = Path(line.file).stem
    side_by_side(line, folder / "1/invert.npz", manager, Path("results/bench") / f"{name}.png")

    def shown(value):
        return f"{value / line.seconds:.3f} {line.unit}"

    return [
        row(
            f"Withheld picks, {name}",
            shown(miss),
            f"pyGIMLi {shown(peer_miss)}",
            f"{peer_miss / miss:.2f}",
            f"pyGIMLi's best of {len(runs)} lambdas ({best:g}); ours with time shifts off: "
            f"{shown(plain_miss)}",
        ),
        row(
            f"Inversion, {name}",
            f"{seconds:.2f} s",
            f"pyGIMLi {peer_seconds:.1f} s",
            f"{peer_seconds / seconds:.1f}",
            "our whole command, best of 4; pyGIMLi's best run alone, less its start-up",
        ),
    ]


def run():
    source = os.environ.get("TOMOCTL_FIELD_DATA")
    if not source:
        return [row("Field surveys", "skipped", note="TOMOCTL_FIELD_DATA is not set")]
    rows = []
    for line in LINES:
        with tempfile.TemporaryDirectory() as folder:
            rows += _compare(line, Path(source), Path(folder))
    return rows
