"""Studies of 200 cases with quadratic regularizers, beside release 2."""

import json
import shutil
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import tomli_w
from commands import RELEASE_2, ROOT, checkout, in_pairs, row

STUDY = {
    "stages": ["invert"],
    "grid": {"x": [0, 120], "z": [0, 160], "cell": 10},
    "model": {"velocity": 2000, "body": [{"x": [40, 80], "z": [60, 100], "velocity": 2400}]},
    "geometry": {"sources": 16, "receivers": 16},
    "noise": {"kind": "gaussian-relative", "level": 0.01},
    "appraisal": {"enabled": False},
    "sweep": {
        "regularizer.kind": ["ridge", "smooth"],
        "selector.kind": ["gcv", "discrepancy"],
        "noise.level": [0.002, 0.005, 0.01, 0.02, 0.03],
        "noise.seed": list(range(10)),
    },
}
FINE = {"grid": STUDY["grid"] | {"cell": 5}, "geometry": {"sources": 32, "receivers": 32}}
TABLES = {"study": {"keep": "tables"}}
PLAIN = ["--no-figures"]
# What is run, a change of the spec for both, one for this version alone, flags, and the pairs.
WORK = [
    ("192 cells, as typed", {}, {}, [], 1),
    ("192 cells, `--no-figures`", {}, {}, PLAIN, 5),
    ("The same, keeping only tables", {}, TABLES, PLAIN, 3),
    ("192 cells, `--no-figures`, with appraisal", {"appraisal": {}}, {}, PLAIN, 3),
    ("768 cells, `--no-figures`", FINE, {}, PLAIN, 3),
    ("The same, with `--jobs 2`", FINE, {}, [*PLAIN, "--jobs", "2"], 3),
    ("768 cells, `--no-figures`, with appraisal", FINE | {"appraisal": {}}, {}, PLAIN, 1),
]


def seconds(source, spec, out, flags):
    shutil.rmtree(out, ignore_errors=True)
    out.with_suffix(".toml").write_text(tomli_w.dumps(spec), encoding="utf-8")
    words = ["run", out.with_suffix(".toml"), "--out", out, "--quiet", *flags]
    start = time.perf_counter()
    subprocess.run([sys.executable, "-m", "tomoctl", *words], cwd=source, check=True)
    return time.perf_counter() - start


def numbers(out):
    cases = json.loads((out / "summary.json").read_text())["invert"]["cases"]
    names = "model_error_percent", "lambda", "rms"
    return np.array([[cases[case][name] for name in names] for case in sorted(cases)])


def run():
    rows = []
    with tempfile.TemporaryDirectory() as name:
        old, ours, theirs = checkout(RELEASE_2, name), Path(name, "ours"), Path(name, "theirs")
        for source in (ROOT, old):  # compiles the kernels
            seconds(source, STUDY | {"appraisal": {}, "sweep": {}}, ours, [])
        for work, change, own, flags, pairs in WORK:
            now, before, ratio = in_pairs(
                pairs,
                partial(seconds, ROOT, STUDY | change | own, ours, flags),
                partial(seconds, old, STUDY | change, theirs, flags),
            )
            apart = np.abs(numbers(ours) / numbers(theirs) - 1).max()
            assert apart < 1e-9, work
            note = f"the numbers differ by {apart:.0e}" if apart else "the same numbers"
            rows.append(row(work, f"{now:.1f} s", f"{before:.1f} s", f"{ratio:.1f}", note))
    return rows
