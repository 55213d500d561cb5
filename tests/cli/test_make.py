"""The stamp, the dependency file and JUnit results, with the Makefile of the manual."""

import json
import os
import re
import shutil
import subprocess
import sys
import time
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import tomli_w

STAMP, ERROR = Path("results/spec/passed"), "invert.model_error_percent"
PAGE = Path(__file__).parents[2] / "docs/automation.md"


@pytest.fixture
def spec(spec):
    return spec | {"stages": ["invert"], "expect": {ERROR: {"max": 50}}}


@pytest.mark.skipif(not shutil.which("make"), reason="there is no make on the PATH")
@pytest.mark.slow
def test_the_makefile_of_the_manual_runs_when_it_should_and_only_then(spec, tmp_path):
    def make():
        """Whether it ran tomoctl, and whether it ended well."""
        program = f"TOMOCTL={sys.executable} -m tomoctl"
        done = subprocess.run(
            ["make", program, "FLAGS=--no-figures"], cwd=tmp_path,
            env=os.environ | {"MAKEFLAGS": ""},
            capture_output=True, text=True, check=False,
        )  # fmt: skip
        return "-m tomoctl run" in done.stdout, done.returncode == 0

    def write(velocity, limit):
        np.save(model, np.full((8, 6), velocity))
        table = spec | {"model": {"file": model.name}, "expect": {ERROR: {"max": limit}}}
        (tmp_path / "spec.toml").write_text(tomli_w.dumps(table), encoding="utf-8")
        for path in (model, tmp_path / "spec.toml"):
            os.utime(path, (time.time() - 5,) * 2)

    model = tmp_path / "true $1 #2: 5%.npy"
    (tmp_path / "Makefile").write_text(
        re.search(r"```make\n(.*?)```", PAGE.read_text("utf-8"), re.S)[1]
    )
    write(2000.0, 0)
    assert [make(), make()] == [(True, False)] * 2
    write(2000.0, 50)
    assert [make(), make()] == [(True, True), (False, True)]
    np.save(model, np.full((8, 6), 2500.0))
    assert make() == (True, True)
    assert np.load(tmp_path / "results/spec/invert.npz")["true_velocity"][0, 0] == 2500
    model.unlink()
    assert make() == (True, False) and not (tmp_path / STAMP).exists()


@pytest.mark.parametrize("cases", [{}, {"sweep": {"noise.seed": [1, 2]}}], ids=["one", "cases"])
def test_the_stamp_stands_only_after_a_run_that_ended_well(cli, spec, cases):
    def run(*words, status=0):
        cli("run", spec | cases, "--no-figures", *words, status=status)
        return STAMP.exists()

    assert run()
    assert not run("--set", f'expect."{ERROR}".max=0', status=3)
    outcomes = json.loads(STAMP.with_name("summary.json").read_text())["expect"]
    assert outcomes and not any(each["met"] for each in outcomes)
    assert run() and not run("--set", "grid.cel=3", status=2) and run()
    cli("invert", "spec.toml", "--no-figures")
    assert STAMP.exists() and "expect" in json.loads(STAMP.with_name("summary.json").read_text())
    cli("invert", "spec.toml", "--no-figures", "--set", "noise.level=2e-4")
    assert not STAMP.exists()


def test_junit_has_a_test_for_each_bound_and_each_failure(cli, spec):
    def found(status):
        cli("run", spec, "--no-figures", "--junit", "ci/junit.xml", status=status)
        root = ElementTree.parse("ci/junit.xml").getroot()
        counts = [int(root.get(name)) for name in ("tests", "failures", "errors")]
        return counts, {test.get("name"): test[0].tag for test in root.iter("testcase")}

    spec["case"] = [{"name": "<a> & b"}, {"name": "c", "expect": {ERROR: {"max": 0}}}]
    assert found(3) == ([2, 1, 0], {f"<a> & b: {ERROR}": "system-out", f"c: {ERROR}": "failure"})
    spec["case"][1] = {"name": "c", "appraisal.points": [[500, 0]]}
    assert found(2)[1]["c: run"] == "error"
    spec["grid"]["cell"] = "wide"
    assert found(2) == ([1, 0, 1], {"run": "error"})


def test_the_dependency_file_names_every_input(cli, spec, stage, picks_file):
    exact = stage("forward", spec)
    picks = Path(picks_file(exact, exact["data"])).name
    np.save("start.npy", np.full((8, 6), 2000.0))
    measured = {"data": {"file": picks}, "start": {"file": "start.npy"}, "grid": spec["grid"]}
    measured |= {"physics": {"kind": "straight"}, "stages": ["invert"]}
    cli("run", measured, "--no-figures", "--depfile", "spec.d")
    rule = Path("spec.d").read_text().replace("\\\n", "").split("\n")[2].split()
    assert rule[0] == f"{STAMP.as_posix()}:" and set(rule[1:]) == {"spec.toml", picks, "start.npy"}


@pytest.mark.parametrize("flag", ["--depfile", "--junit"])
def test_neither_is_written_over_another_file(cli, spec, flag):
    assert "holds something else" in cli("run", spec, flag, "spec.toml", status=2).stderr
    assert "[grid]" in Path("spec.toml").read_text() and not Path("results").exists()
    assert "is a folder" in cli("run", spec, flag, ".", status=2).stderr
