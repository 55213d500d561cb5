"""Compare every array and metric of this checkout with those of a commit, and time both.

It runs each experiment of that commit, and with no settings the sample line and any field files.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from commands import ROOT, checkout

ROUNDING = 1e-6  # of an array's largest value; Gauss-Newton steps amplify the last digits
FIELD_SUFFIXES = (".eas", ".sgt", ".vs")
# The header of this file is wrong.
READINGS = {"AM13_data": 'data.columns = ["sx", "sz", "rx", "rz", "t/ns", "error/ns"]'}
NOT_COMPUTED = ("spec", "version", "choices", "warnings")


def specs(folder):
    field = os.environ.get("TOMOCTL_FIELD_DATA")
    picks = [ROOT / "examples/line.csv", *(sorted(Path(field).iterdir()) if field else ())]
    yield from sorted(folder.glob("experiments/*.toml"))
    for path in picks:
        if path.suffix in (".csv", *FIELD_SUFFIXES):
            spec = folder / f"{path.stem}.toml"
            lines = f"data.file = {json.dumps(str(path.resolve()))}", READINGS.get(path.stem, "")
            spec.write_text("\n".join(lines), encoding="utf-8")
            yield spec


def run(source, spec, out):
    """The seconds that `tomoctl run` takes with the package in `source`."""
    words = [sys.executable, "-m", "tomoctl", "run", spec, "--out", out, "--quiet"]
    start = time.perf_counter()
    subprocess.run(words, cwd=source, check=True, stderr=subprocess.DEVNULL)
    return time.perf_counter() - start


def values(path):
    with np.load(path) as archive:
        found = {name: archive[name] for name in archive.files if name not in NOT_COMPUTED}
    metrics = json.loads(str(found.pop("metrics")))
    return found | {f"metric {name}": np.array(value) for name, value in metrics.items()}


def distance(old, new):
    """The largest difference over the largest value; infinite if the two are not alike."""
    if old.dtype.kind not in "fc" or new.dtype.kind not in "fc" or old.shape != new.shape:
        return 0.0 if np.array_equal(old, new) else np.inf
    known = np.isfinite(old)
    if not np.array_equal(old[~known], new[~known], equal_nan=True):
        return np.inf
    largest = np.abs(old[known]).max(initial=0) or 1.0
    return np.nan_to_num(np.abs(new[known] - old[known]).max(initial=0) / largest, nan=np.inf)


def distances(before, after):
    for path in sorted(before.rglob("*.npz")):
        old, new = values(path), values(after / path.relative_to(before))
        for name in old:
            where = f"{path.relative_to(before)}: {name}"
            yield distance(old[name], new[name]) if name in new else np.inf, where


def main(commit):
    print("| spec | values | largest difference | in | then | now |\n" + "| --- " * 6 + "|")
    agreed = True
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        checkout(commit, folder)
        for spec in specs(folder):
            # The first round compiles the kernels, and the two take turns against drift.
            outs = [[folder / f"{spec.stem}-{turn}-{side}" for side in "ab"] for turn in range(3)]
            seconds = [[run(folder, spec, old), run(ROOT, spec, new)] for old, new in outs]
            found, (then, now) = list(distances(*outs[0])), np.min(seconds, axis=0)
            largest, where = max(found)
            agreed &= largest <= ROUNDING
            cells = spec.stem, len(found), f"{largest:.0e}", where * bool(largest)
            print("|", " | ".join(map(str, cells)), f"| {then:.2f} s | {now:.2f} s |", flush=True)
    return 0 if agreed else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1]))
