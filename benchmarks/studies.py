"""Studies of 200 cases with quadratic regularizers."""

import tempfile
from pathlib import Path

import tomli_w
from commands import row, tomoctl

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
APPRAISED, TABLES = {"appraisal": {}}, {"study": {"keep": "tables"}}
# What is run, a change of the spec, whether figures are drawn, and other flags.
WORK = [
    ("192 cells, with figures", {}, True, []),
    ("192 cells", {}, False, []),
    ("192 cells, keeping only tables", TABLES, False, []),
    ("192 cells, with appraisal", APPRAISED, False, []),
    ("768 cells", FINE, False, []),
    ("768 cells, with `--jobs 2`", FINE, False, ["--jobs", "2"]),
    ("768 cells, with appraisal", FINE | APPRAISED, False, []),
]


def seconds(folder, change, figures=False, flags=()):
    (path := Path(folder, "study.toml")).write_text(tomli_w.dumps(STUDY | change))
    return tomoctl("run", path, tempfile.mkdtemp(dir=folder), figures=figures, flags=flags).seconds


def run():
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        seconds(folder, APPRAISED | {"sweep": {}})  # compiles the kernels
        for work, *how in WORK:
            times = sorted(seconds(folder, *how) for _ in range(3))
            rows.append(row(work, f"{times[1]:.1f} s", note=f"{times[0]:.1f} to {times[2]:.1f} s"))
    return rows
