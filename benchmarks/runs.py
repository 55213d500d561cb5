"""Whole `run` commands on field lines, with figures and no settings."""

import os
import shutil
import tempfile
from pathlib import Path

import tomli_w
from commands import RELEASE_2, checkout, row, tomoctl
from field_records import spec_of

PICKS = {
    "`refrapy-hill`, 207 picks": "refrapy-hill.sgt",
    "`koenigsee`, 714 picks": "koenigsee.sgt",
    "`catchment-L1`, 1,226 picks": "catchment-L1.sgt",
    "`pyrefra`, 1,593 picks": "records/pyrefra/picks.csv",
    "The long line, 5,832 picks": "refrapy-long-line.sgt",
}
RECORDS, FIRST = "`pyrefra` from its records", ", with no kernel compiled yet"


def _specs():
    if not (field := os.environ.get("TOMOCTL_FIELD_DATA")):
        return {}
    specs = {work: {"data": {"file": str(Path(field, file))}} for work, file in PICKS.items()}
    return specs | {RECORDS: spec_of("pyrefra")}


def _seconds(folder, spec, cold=False, source=None):
    """Each `source` of the package has its kernels in `folder`, unless it begins `cold`."""
    (path := folder / "spec.toml").write_text(tomli_w.dumps(spec))
    kernels, out = folder / ("old" if source else "new"), tempfile.mkdtemp(dir=folder)
    if cold:
        shutil.rmtree(kernels, ignore_errors=True)
    return tomoctl("run", path, out, source=source, kernels=kernels, figures=True).seconds


def _works(specs, small):
    """So many of the smallest lines come first, and compile the kernels for the rest."""
    for work in list(specs)[:small]:
        yield work + FIRST, specs[work], True
    yield from ((work, spec, False) for work, spec in specs.items())


def run():
    rows = []
    with tempfile.TemporaryDirectory() as name:
        for work, spec, cold in _works(_specs(), 2):
            times = sorted(_seconds(Path(name), spec, cold) for _ in range(3))
            rows.append(row(work, f"{times[1]:.1f} s", note=f"{times[0]:.1f} to {times[2]:.1f} s"))
    return rows


def beside_release_2():
    """One pair of each small run. The old release is a yardstick, as a machine's speed drifts."""
    specs = {w: spec for w, spec in _specs().items() if w in (*list(PICKS)[:2], RECORDS)}
    rows = []
    with tempfile.TemporaryDirectory() as name:
        folder = checkout(RELEASE_2, Path(name))
        for work, spec, cold in _works(specs, 1):
            own, old = (_seconds(folder, spec, cold, source) for source in (None, folder))
            rows.append(row(work, f"{own:.1f} s", f"release 2: {old:.1f} s", f"{old / own:.2f}"))
    return rows
