"""Time and peak memory of reading and writing picks, at 100,000 and 1,000,000 rows."""

import io
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from tomoctl.core.arrays import Array
from tomoctl.core.files import InputFile
from tomoctl.io.exports import times_csv, times_sgt
from tomoctl.io.picks import PickOptions, read_picks

SIZES = (100_000, 1_000_000)


def run() -> list[dict[str, str]]:
    """A row for each kind of work at each size. A ratio above 1 means that ours is faster."""
    return [row for size in SIZES for row in _at_size(size)]


def _at_size(size: int) -> list[dict[str, str]]:
    sources, receivers, times = _crosshole(size)
    numbers = np.column_stack([sources, receivers, times])
    table = times_csv(sources, receivers, {"t": times}, elevation=False)
    spreadsheet = b"".join(
        b"line A;" + row + b"\r\n" for row in table.translate(bytes.maketrans(b",.", b";,")).split()
    )
    unified = times_sgt(sources, receivers, times, None)

    def reader(content: bytes, name: str = "picks.csv") -> Callable[[], None]:
        def read() -> None:
            picks = read_picks(InputFile(name, content), PickOptions())
            np.testing.assert_array_equal(picks.times, times)

        return read

    def load_table() -> None:
        np.loadtxt(io.BytesIO(table), delimiter=",", skiprows=1)

    def load_unified() -> None:
        import pygimli

        data = pygimli.DataContainer(str(path), "s g")  # its columns last only as long as it does
        np.testing.assert_allclose(np.array(data["t"]), times)

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "picks.sgt"
        path.write_bytes(unified)
        pygimli = ("pyGIMLi", load_unified) if find_spec("pygimli") else None
        return [
            _row(f"Read {size:,} picks, CSV", reader(table), ("numpy.loadtxt", load_table)),
            _row(f"Read {size:,} picks, decimal commas and labels", reader(spreadsheet), None),
            _row(f"Read {size:,} picks, unified format", reader(unified, path.name), pygimli),
            _row(
                f"Write {size:,} picks, CSV",
                lambda: times_csv(sources, receivers, {"t": times}, elevation=False),
                ("numpy.savetxt", lambda: np.savetxt(io.BytesIO(), numbers, "%.17g", ",")),
            ),
        ]


def _crosshole(size: int) -> tuple[Array, Array, Array]:
    shot, geophone = np.divmod(np.arange(size), 1000)
    sources = np.column_stack([np.zeros(size), shot / 4])
    receivers = np.column_stack([np.full(size, 120.5), geophone / 4])
    velocities = np.random.default_rng(0).normal(2000, 20, size)
    return sources, receivers, np.round(np.linalg.norm(sources - receivers, axis=1) / velocities, 7)


def _row(
    work: str, ours: Callable[[], object], peer: tuple[str, Callable[[], object]] | None
) -> dict[str, str]:
    seconds = _best_time(ours)
    tracemalloc.start()
    ours()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    row = {"work": work, "ours": f"{seconds:.2f} s", "peer": "none", "ratio": ""}
    if peer:
        theirs = _best_time(peer[1])
        row |= {"peer": f"{peer[0]}: {theirs:.2f} s", "ratio": f"{theirs / seconds:.2f}"}
    return row | {"note": f"peak memory {peak / 1e6:.0f} MB"}


def _best_time(work: Callable[[], object]) -> float:
    """The lesser processor time of two runs."""
    spans = []
    for _ in range(2):
        start = time.process_time()
        work()
        spans.append(time.process_time() - start)
    return min(spans)
