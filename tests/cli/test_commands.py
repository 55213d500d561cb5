import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import tomli_w
from scipy.io import mmread

import tomoctl

STAGES = ["forward", "noise", "invert", "select-lambda", "stability", "svd-criteria"]


def summary(folder="results/spec"):
    return json.loads(Path(folder, "summary.json").read_text(), parse_constant=pytest.fail)


@pytest.mark.parametrize("command", STAGES)
def test_each_stage_works_alone_and_repeats_its_numbers(cli, spec, command):
    printed = json.loads(cli(command, spec, "--json").stdout)
    assert summary() == {"format": 1, command: printed}
    assert list(Path("results/spec").glob(f"{command}-*.png"))
    assert cli(command, spec, "--out", "again", "--quiet", "--no-figures").output == ""
    assert not list(Path("again").glob("*.png"))
    first, again = (np.load(f"{folder}/{command}.npz") for folder in ("results/spec", "again"))
    assert first["format"] == 1 and first["version"] == tomoctl.__version__
    for name in first:
        np.testing.assert_array_equal(first[name], again[name])


def test_report_on_an_empty_folder_inverts_first(cli, spec):
    assert "report.md" in cli("report", spec, "--no-figures").stdout
    assert "RMS residual" in Path("results/spec/report.md").read_text(encoding="utf-8")


def test_current_results_are_reused_and_stale_ones_never_shown(cli, spec):
    cli("run", spec, "--no-figures")
    assert set(summary()) == {"format", *STAGES, "export", "report", "expect"}
    written = {stage: Path(f"results/spec/{stage}.npz").stat().st_ino for stage in STAGES}
    spec["regularizer"]["kind"] = "ridge"
    cli("forward", spec, "--no-figures")
    assert Path("results/spec/forward.npz").stat().st_ino == written["forward"]
    assert set(summary()) == {"format", "forward", "noise"}
    assert not any(Path("results/spec", name).exists() for name in ("report.md", "model.csv"))
    cli("invert", spec, "--no-figures")
    assert "stability.npz" in cli("report", spec, "--no-figures").stderr
    report = Path("results/spec/report.md").read_text(encoding="utf-8")
    assert "`ridge`" in report and "**Stability.**" not in report


def test_an_edited_data_file_outdates_its_results_and_figures(cli, spec, stage, picks_file):
    exact = stage("forward", spec)
    measured = {
        "data": {"file": picks_file(exact, exact["data"])},
        "physics": {"kind": "straight"},
        "regularizer": {"lambda": 1},
    }
    before = json.loads(cli("invert", measured, "--json").stdout)
    picks_file(exact, 2 * exact["data"])
    after = json.loads(cli("invert", measured, "--json", "--no-figures").stdout)
    assert after["velocity_max"] == pytest.approx(before["velocity_max"] / 2)
    assert not list(Path("results/spec").glob("*.png"))


def test_what_was_made_of_another_versions_result_goes_with_it(cli, spec):
    cli("export", spec, "--no-figures")
    path = "results/spec/invert.npz"
    np.savez(path, **(dict(np.load(path)) | {"version": "0.9"}))
    cli("invert", spec, "--no-figures")
    assert tomoctl.open_result(path).version == tomoctl.__version__
    assert not Path("results/spec/model.csv").exists()


def test_a_project_that_is_moved_keeps_its_results_and_report(cli, spec):
    Path("é 1").mkdir()
    np.save("é 1/model.npy", np.full((8, 6), 2000))
    Path("é 1/a.toml").write_text(tomli_w.dumps(spec | {"model": {"file": "model.npy"}}))
    cli("report", "é 1/a.toml", "--out", "é 1/out", "--no-figures")
    before = {path.name: path.read_bytes() for path in Path("é 1/out").iterdir()}
    Path("é 1").rename("é 2")
    cli("invert", "é 2/a.toml", "--out", "é 2/out", "--no-figures")
    assert {path.name: path.read_bytes() for path in Path("é 2/out").iterdir()} == before


def test_cases_are_compared_and_expectations_set_the_exit_status(cli, spec):
    spec |= {
        "stages": ["invert"],
        "case": [{"name": "good"}, {"name": "flat", "regularizer": {"lambda": 1e9}}],
        "expect": {"invert.model_error_percent": {"max": 3}},
    }
    missed = cli("run", spec, status=3).stderr
    assert 'case "flat": invert.model_error_percent' in missed and 'case "good"' not in missed
    assert summary()["invert"]["cases"]["good"] == summary("results/spec/good")["invert"]
    assert "cases-tomograms.png" in Path("results/spec/report.md").read_text(encoding="utf-8")
    cli("run", spec, "--set", "expect.invert.model_error_percent={max=30}")
    misspelt = cli("run", spec, "--set", "expect.invert.rsm={max=1}", status=2).stderr
    assert 'Did you mean "rms"' in misspelt


def test_a_failed_case_does_not_lose_the_others(cli, spec):
    spec["case"] = [{"name": "bad", "grid": {"cell": 7}}, {"name": "good"}]
    error = cli("report", spec, "--no-figures", status=2).stderr
    assert 'case "bad": grid.cell = 7 does not divide' in error
    assert "invert" in summary("results/spec/good")


def test_check_says_what_was_read_and_writes_nothing(cli):
    Path("p.csv").write_text(
        "sx,sz,rx,rz,t (ms)\n0,1,10,1,5\n0,1,0,1,1\n0,2,10,2,4\n0,3,10,3,\n0,4,10,4,10\n"
    )
    metrics = json.loads(cli("check", {"data": {"file": "p.csv"}}, "--json").stdout)
    assert (metrics["picks"], metrics["dropped"], metrics["apparent_velocity"]) == (3, 2, 2000)
    assert metrics["dropped_lines"] == {"zero offset": [3], "blank time": [5]}
    assert not Path("results").exists()


def test_init_spells_out_the_reading_and_overwrites_nothing(cli):
    Path("p.csv").write_text("sx;sz;rx;rz;t\n0;1;10;1;5,5\n0;2;10;2;4,5\n0;3;10;3;5,0\n")
    assert "time_unit" in cli("init", "--picks", "p.csv", status=2).stderr
    cli("init", "--picks", "p.csv", "--set", "data.time_unit=ms", "--out", "specs")
    text = Path("specs/p.toml").read_text(encoding="utf-8")
    assert 'file = "../p.csv"' in text and 'vertical = "depth"  # assumed' in text
    assert "[expect]" not in text
    assert json.loads(cli("check", "specs/p.toml", "--json").stdout)["apparent_velocity"] == 2000
    assert "overwrites nothing" in cli("init", "--out", "specs/p.toml", status=2).stderr
    assert Path("specs/p.toml").read_text(encoding="utf-8") == text


def test_exports_hold_the_results_numbers(cli, spec):
    cli("export", spec, "--matrix", "--no-figures", "--out", ".")
    cli("export", spec, "--no-figures", "--out", ".")  # which must not lose the matrix
    result, model = np.load("invert.npz"), np.genfromtxt("model.csv", delimiter=",", names=True)
    np.testing.assert_array_equal(model["velocity"], result["velocity"].ravel())
    np.testing.assert_array_equal(
        np.genfromtxt("times.csv", delimiter=",", names=True)["predicted"], result["predicted"]
    )
    np.testing.assert_allclose(mmread("matrix.mtx") @ result["parameters"], result["predicted"])


def test_help_loads_no_numerics():
    words = [sys.executable, "-X", "importtime", "-m", "tomoctl", "invert", "--help"]
    done = subprocess.run(words, capture_output=True, text=True, check=True)
    assert "--no-figures" in done.stdout
    assert not any(
        f" {name}\n" in done.stderr for name in ("numpy", "scipy", "numba", "matplotlib")
    )


def test_init_leaves_a_doubtful_reading_open(cli):
    rows = [f"0,230,{x},{230 - x / 4},{x / 900}\n" for x in range(4, 60, 4)]
    Path("hill.csv").write_text("sx,sz,rx,rz,t\n" + "".join(rows))
    cli("init", "--picks", "hill.csv")
    assert "look like elevation" in cli("check", "hill.toml").stderr


@pytest.mark.parametrize("command", ["report", "export"])
def test_replacing_a_result_of_other_settings_is_announced(cli, spec, command):
    cli("invert", spec, "--no-figures", "--set", "grid.cell=20")
    assert "again" not in cli(command, spec, "--no-figures", "--set", "grid.cell=20").stderr
    assert "give the same --set" in cli(command, spec, "--no-figures").stderr


def test_run_only_predicts_picks_from_an_estimate(cli, spec, stage, picks_file):
    cli("invert", spec, "--no-figures", "--out", "a")
    exact = stage("forward", spec)
    prediction = {
        "model": {"file": "a/invert.npz"},
        "data": {"file": picks_file(exact, exact["data"])},
        "physics": {"kind": "straight"},
        "expect": {"forward.rms": {"max": "0.2 ms"}},
    }
    cli("run", prediction, "--no-figures", "--out", "b")
    assert [path.name for path in Path("b").glob("*.npz")] == ["forward.npz"]


def test_the_comments_of_a_new_spec_give_a_title_block_and_classes(cli):
    cli("init", "--picks", Path(__file__).parents[2] / "examples/line.csv")
    spec, _, comments = Path("line.toml").read_text("utf-8").partition("# [project]")
    Path("line.toml").write_text(f"{spec}[project]{comments.replace('# ', '')}", "utf-8")
    settings = tomoctl.load_spec("line.toml").cases[0].settings
    assert settings.project.client and [each.below for each in settings.class_] == [800, None]
