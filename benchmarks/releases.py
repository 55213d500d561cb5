"""Whole `run` commands on field lines, with figures and no settings, beside release 2."""

import os
import tempfile
from pathlib import Path

import tomli_w
from commands import RELEASE_2, checkout, in_pairs, row, tomoctl
from field_records import spec_of

PICKS = {
    "`refrapy-hill`, 207 picks": "refrapy-hill.sgt",
    "`koenigsee`, 714 picks": "koenigsee.sgt",
    "`catchment-L1`, 1,226 picks": "catchment-L1.sgt",
    "`pyrefra`, 1,593 picks": "records/pyrefra/picks.csv",
    "The long line, 5,832 picks": "refrapy-long-line.sgt",
}


def beside(folder, spec, pairs, cold=False):
    """Release 2 is in `folder`. Each side has its kernels there too, or if `cold` has none."""
    (path := folder / "spec.toml").write_text(tomli_w.dumps(spec))

    def seconds(source):
        kernels = folder / ("old" if source else "new")
        kernels, out = (
            tempfile.mkdtemp(dir=folder) if cold else kernels,
            tempfile.mkdtemp(dir=folder),
        )
        return tomoctl("run", path, out, source=source, kernels=kernels, figures=True).seconds

    own, old, ratio = in_pairs(pairs, lambda: seconds(None), lambda: seconds(folder))
    return f"{own:.1f} s", f"release 2: {old:.1f} s", f"{ratio:.2f}"


def run(pairs=3):
    if not (field := os.environ.get("TOMOCTL_FIELD_DATA")):
        return []
    specs = {work: {"data": {"file": str(Path(field, file))}} for work, file in PICKS.items()}
    specs["`pyrefra` from its records"] = records = spec_of("pyrefra")
    with tempfile.TemporaryDirectory() as name:
        folder, smallest = checkout(RELEASE_2, Path(name)), next(iter(specs.values()))
        beside(folder, records, 1)  # which compiles every kind of kernel
        rows = [row(work, *beside(folder, spec, pairs)) for work, spec in specs.items()]
        cold = beside(folder, smallest, pairs, cold=True)
        return [*rows, row("`refrapy-hill`, with no kernel compiled yet", *cold)]
