"""What a release has made public keeps working, and what it has stored keeps opening."""

import inspect
import json
import re
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pytest
import typer

import tomoctl
from tomoctl.cli.main import app
from tomoctl.spec.reference import key_reference

HERE = Path(__file__).parent
RELEASES = {"format-1": "1.0.0", "release-2": "2.0.0", "release-3": "3.0.0"}
STORED = {name: sorted((HERE / name).glob("results/*/*.npz")) for name in RELEASES}
SITE = HERE / "release-3/site"
DESCRIBED = {"format", "stage", "spec", "version", "fingerprint", "metrics", "choices", "warnings"}


def named(path):
    return path.relative_to(HERE).with_suffix("").as_posix()


def public_names():
    for name, command in typer.main.get_command(app).commands.items():
        yield from (
            f"command {name} {flag}"
            for option in command.params
            for flag in option.opts
            if flag.startswith("-")
        )
        yield f"command {name}"
    for section in key_reference().split("\n## ")[1:]:
        table = section.split("\n")[0].strip("`")
        yield f"table {table}"
        for key, values in re.findall(r"^\| `(\w+)` \| (.*?) \|", section, re.M):
            yield f"key {table} {key}"
            yield from (f"key {table} {key} = {value}" for value in re.findall("`(.*?)`", values))
    for name in tomoctl.__all__:
        yield f"python {name}"
        if inspect.isfunction(item := getattr(tomoctl, name)):
            parameters = enumerate(inspect.signature(item).parameters.values())
            yield from (
                f"python {name} {p.name} {'named' if p.kind is p.KEYWORD_ONLY else i}"
                for i, p in parameters
            )


def test_no_public_name_is_lost_and_each_is_listed():
    pinned, present = set((HERE / "public.txt").read_text().splitlines()), set(public_names())
    assert sorted(pinned - present) == [], "a released name is gone"
    assert sorted(present - pinned) == [], "add these lines to public.txt"


def without_basis(arrays):
    """Singular vectors past the rank are any basis of the null space; processors differ in it."""
    arrays = dict(arrays)
    if "null_space" in arrays:
        arrays["null_space"] = arrays["null_space"].T @ arrays["null_space"]
    if "singular_values" in arrays and "rank" in arrays:
        curves = [name for name in arrays if name.endswith("_curve")]
        arrays |= {name: arrays[name][:, : arrays["rank"]] for name in curves}
    return arrays


@pytest.mark.parametrize("path", sorted(HERE.glob("*/**/*.npz")), ids=named)
def test_a_stored_result_opens_whole(path):
    stored, raw = tomoctl.open_result(path), np.load(path)
    assert set(stored) == set(raw) - DESCRIBED
    assert stored.version == RELEASES[path.relative_to(HERE).parts[0]]
    assert stored.metrics == json.loads(str(raw["metrics"]))
    for name in stored:
        np.testing.assert_array_equal(stored[name], raw[name])


@pytest.mark.parametrize("path", STORED["format-1"], ids=named)
def test_the_spec_of_a_result_of_release_1_gives_it_again(path):
    stored = tomoctl.open_result(path)
    spec = tomllib.loads(stored.spec)
    if "data" in spec:
        spec["data"]["file"] = str(path.parents[2] / spec["data"]["file"])
    again = tomoctl.run_stage(stored.stage, spec)
    assert set(stored) <= set(again) and set(stored.metrics) <= set(again.metrics)
    assert (again.stage, type(again.choices), type(again.warnings)) == (path.stem, list, list)
    expected = {**stored, **{f"metric {name}": value for name, value in stored.metrics.items()}}
    found = {**again, **{f"metric {name}": value for name, value in again.metrics.items()}}
    if path.parent.name == "measured":
        # Its start is now blended from more profiles, and its error bars count the cell size.
        assert (again["velocity_std"] > 0.95 * stored["velocity_std"]).all()
        for name in ("velocity", "parameters", "predicted", "coverage"):
            rounding = (0.02 if name == "coverage" else 1e-3) * stored[name].max()
            np.testing.assert_allclose(again[name], stored[name], atol=rounding, err_msg=name)
        assert all(
            np.shape(found[name]) == np.shape(expected[name])
            for name in expected
            if "ray_" not in name
        )
        return
    expected, found = without_basis(expected), without_basis(found)
    for name, value in expected.items():
        value = np.asarray(value)
        if value.dtype.kind in "fc":
            rounding = 1e-6 * np.nanmax(np.abs(value), initial=0)
            np.testing.assert_allclose(found[name], value, rtol=0, atol=rounding, err_msg=name)
        else:
            np.testing.assert_array_equal(found[name], value, err_msg=name)


@pytest.mark.parametrize("path", STORED["release-2"], ids=named)
def test_the_spec_of_a_result_of_release_2_gives_it_again(path, monkeypatch):
    """Rays and picks turn on comparisons, so processors differ by more than rounding.

    Velocities in layers are an untuned estimate, whose prior is not that of release 2. They must
    stay near, and their intervals must hold the stored ones.
    """
    monkeypatch.chdir(path.parents[2])
    stored = tomoctl.open_result(path)
    again = tomoctl.run_stage(stored.stage, tomllib.loads(stored.spec))
    assert_same_form(again, stored)
    answers = {"velocity", "interface_z", "time", "attenuation", "change_percent"} & set(stored)
    assert answers
    for name in answers:
        miss = np.nanmean(np.abs(again[name] - stored[name]))
        layered = name == "velocity" and "interface_z" in stored
        assert miss <= (0.03 if layered else 0.02) * np.nanmean(np.abs(stored[name])), name
        if layered:
            held = (again["velocity_low"] <= stored[name]) & (
                stored[name] <= again["velocity_high"]
            )
            assert held.mean() > 0.95


def assert_same_form(again, stored):
    assert set(stored) <= set(again) and set(stored.metrics) <= set(again.metrics)
    for name, values in stored.items():
        assert (again[name].ndim, again[name].dtype.kind) == (values.ndim, values.dtype.kind), name


@pytest.mark.parametrize("path", [*STORED["release-3"], SITE / "site.npz"], ids=named)
def test_the_spec_of_a_result_of_release_3_gives_it_again(path, monkeypatch):
    """A named method keeps its numbers. An untuned estimate stays within its stored interval."""
    monkeypatch.chdir(HERE / "release-3")
    stored = tomoctl.open_result(path)
    again = tomoctl.run_stage(stored.stage, tomllib.loads(stored.spec))
    assert_same_form(again, stored)
    if path.parent.name == "beams":
        answers = {"velocity", "point_spread", "singular_values"} & set(stored)
        for name in answers:
            rounding = 1e-6 * np.abs(stored[name]).max()
            np.testing.assert_allclose(again[name], stored[name], atol=rounding, err_msg=name)
    else:
        answers = {"rock_depth", "log_vp", "log_vs"} & set(stored)
        for name in answers:
            outside = (again[name] < stored[f"{name}_low"]) | (again[name] > stored[f"{name}_high"])
            assert np.isfinite(again[name]).mean() > 0.9 * np.isfinite(stored[name]).mean() > 0
            assert outside.mean() < 0.05, name
    assert answers


@pytest.mark.slow
def test_a_stored_site_still_makes_its_reports(cli):
    shutil.copytree(HERE / "release-3", "old")
    before = {path: path.read_bytes() for path in Path("old/site").glob("*/*.npz")}
    assert "leaves out" not in cli("report", "old/site.toml", "--out", "old/site").stderr
    assert before and {path: path.read_bytes() for path in before} == before
    assert "**Volume.**" in Path("old/site/report.md").read_text("utf-8")
    assert Path("old/site/client.pdf").exists()


@pytest.mark.parametrize("name", RELEASES)
@pytest.mark.slow
def test_stored_results_still_make_a_report(cli, name):
    shutil.copytree(HERE / name, "old")
    before = {path: path.read_bytes() for path in Path("old/results").rglob("*.npz")}
    assert "leaves out" not in cli("report", "old/spec.toml", "--out", "old/results").stderr
    assert before and {path: path.read_bytes() for path in before} == before
    assert all(list(path.parent.glob(f"{path.stem}-*.png")) for path in before)


def test_an_older_result_is_named_as_such_and_never_reused(cli):
    def said():
        files = (folder / name for name in ("report.md", "report.html"))
        pages = ["computed by tomoctl 1.0.0" in file.read_text("utf-8") for file in files]
        summary = json.loads((folder / "summary.json").read_text())
        return pages, {stage for stage in summary if "computed_by" in str(summary[stage])}

    shutil.copytree(HERE / "format-1", "old")
    folder, words = (
        Path("old/results/simulated"),
        ("old/spec.toml", "--out", "old/results", "--no-figures"),
    )
    stages = {path.stem for path in folder.glob("*.npz")}
    assert "invert.npz was computed by tomoctl 1.0.0" in cli("report", *words).stderr
    assert said() == ([True, True], stages)
    cli("run", *words, "--set", "stages=[forward]")
    assert said() == ([True, True], stages - {"forward", "invert"})  # [expect] names invert
    assert b"tomoctl 1.0.0" in Path("old/results/measured/model.nc").read_bytes()
    assert "computed by" not in cli("run", *words, "--set", f"stages={sorted(stages)}").stderr
    assert said() == ([False, False], set())
