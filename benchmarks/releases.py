"""Whole `run` commands on field lines, with figures and no settings, beside release 2."""

import os
import shutil
import tempfile
from pathlib import Path

import tomli_w
from commands import RELEASE_2, ROOT, checkout, in_pairs, row, tomoctl
from field_records import spec_of

PICKS = {
    "`refrapy-hill`, 207 picks": "refrapy-hill.sgt",
    "`koenigsee`, 714 picks": "koenigsee.sgt",
    "`catchment-L1`, 1,226 picks": "catchment-L1.sgt",
    "`pyrefra`, 1,593 picks": "records/pyrefra/picks.csv",
    "The long line, 5,832 picks": "refrapy-long-line.sgt",
}
RECORDS, FIRST = "`pyrefra` from its records", ", with no kernel compiled yet"


def beside(folder, spec, pairs, cold=False):
    """Release 2 is in `folder`. Each side has its kernels there too, unless it begins `cold`."""
    (path := folder / "spec.toml").write_text(tomli_w.dumps(spec))

    def seconds(source):
        kernels, out = folder / ("old" if source else "new"), tempfile.mkdtemp(dir=folder)
        if cold:
            shutil.rmtree(kernels, ignore_errors=True)
        return tomoctl("run", path, out, source=source, kernels=kernels, figures=True).seconds

    own, old, ratio = in_pairs(pairs, lambda: seconds(None), lambda: seconds(folder))
    return f"{own:.1f} s", f"release 2: {old:.1f} s", f"{ratio:.2f}"


def run(quick=False):
    """If `quick`, one pair of the first run, of the two smallest lines and of the records."""
    if not (field := os.environ.get("TOMOCTL_FIELD_DATA")):
        return []
    specs = {work: {"data": {"file": str(Path(field, file))}} for work, file in PICKS.items()}
    small, pairs, sample = list(specs)[:2], 1 if quick else 3, ROOT / "examples/records.toml"
    works = {work: specs[work] for work in (small if quick else specs)}
    with tempfile.TemporaryDirectory() as name:
        folder = checkout(RELEASE_2, Path(name))
        firsts = [
            row(work + FIRST, *beside(folder, specs[work], pairs, cold=True))
            for work in (small[:1] if quick else small)
        ]
        for source, kernels in (None, "new"), (folder, "old"):  # for the kernels of the picker
            tomoctl(
                "run", sample, folder / f"{kernels}-out", source=source, kernels=folder / kernels
            )
        works[RECORDS] = spec_of("pyrefra")
        return [*(row(work, *beside(folder, spec, pairs)) for work, spec in works.items()), *firsts]
