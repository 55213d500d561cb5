"""A million rays with no settings and with error bars, and a tenth of them."""

import tempfile
from pathlib import Path

import tomli_w
from commands import row, tomoctl
from scale import STRAIGHT

_LOOSEN = "from tomoctl.inverse.solvers.krylov import _GAPS as g; g[2500] = g[max(g)]"


def _row(spec, folder, first=None):
    (path := Path(folder, "spec.toml")).write_text(tomli_w.dumps(spec))
    timed = tomoctl("invert", path, tempfile.mkdtemp(dir=folder), first=first)
    metrics = timed.metrics
    return row(
        f"{metrics['data']:,} rays x {metrics['parameters']:,} cells"
        + ", at the tolerance of the million" * bool(first),
        f"{timed.seconds:.0f} s, {timed.peak_bytes / 1e9:.2f} GB",
        note=f"model error {metrics['model_error_percent']:.1f}%; "
        f"coverage {metrics['interval_coverage_percent']:.1f}%",
    )


def run():
    small, large = STRAIGHT
    with tempfile.TemporaryDirectory() as folder:
        _row(small, folder)  # so that no timed run compiles
        return [_row(small, folder), _row(small, folder, _LOOSEN), _row(large, folder)]
