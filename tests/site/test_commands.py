"""A site from the command line, on the sample whose truth an outside solver timed."""

import json
import shutil
import tomllib
from pathlib import Path

import ezdxf
import numpy as np
import pandas as pd
import pytest
import random_sites
import rasterio
import sites
import xarray

import tomoctl

EXAMPLES, TRUTH = Path(__file__).parents[2] / "examples", random_sites.Site(random_sites.SAMPLE)
LINES = [
    {
        "name": name,
        "data": {"file": f"site/{name}.csv"},
        "chainage": {"file": f"site/{name}-survey.csv"},
    }
    for name in ("L1", "L2", "L3", "L4")
]


@pytest.fixture
def sample(cli):
    shutil.copytree(EXAMPLES / "site", "site")
    return {"line": LINES, "stages": ["invert"]}


def written(cli, *words):
    cli("init", *words, "--out", "made.toml")
    return tomllib.loads(Path("made.toml").read_text(encoding="utf-8"))


def stamps():
    return {path: path.stat().st_mtime_ns for path in Path("out").glob("L*/[!.s]*")}


def test_init_pairs_each_line_with_its_table(cli, sample):
    Path("site/notes.txt").write_text("Dry, and windy.\n")
    Path("site/boreholes.csv").write_text("name,x,y,depth\nBH1,500009,4100034,6\n")
    for old, new in {
        "L1": "L10",
        "L1-survey": "coords_l10",
        "L2": "L1",
        "L2-survey": "L01 GPS",
    }.items():
        Path(f"site/{old}.csv").rename(f"site/{new}.csv")
    Path("site/far end").mkdir()
    for name in ("L4.csv", "L4-survey.csv"):
        Path("site", name).rename(Path("site/far end", name))
    shutil.copytree(EXAMPLES / "records", "site/R1")
    Path("site/R1/pegs.txt").write_text("-50 500000 4100000 100\n150 500200 4100000 100\n")
    found = {each.pop("name"): each for each in written(cli, "--site", "site")["line"]}
    assert {name: each["chainage"]["file"][5:] for name, each in found.items()} == {
        "L1": "L01 GPS.csv", "L3": "L3-survey.csv", "L10": "coords_l10.csv",
        "far end": "far end/L4-survey.csv", "R1": "R1/pegs.txt",
    }  # fmt: skip
    assert found["R1"]["records"] == {"files": "site/R1"}
    text = Path("made.toml").read_text()
    assert "Passed over" in text and "notes.txt" in text and "under [[site.borehole]]" in text


def test_a_velocity_in_another_unit_is_doubted(sample):
    spec = {key: LINES[0][key] for key in ("data", "chainage")}
    result = tomoctl.run_stage("invert", spec | {"horizon": [{"name": "rip", "velocity": 2.1}]})
    assert '"2.1 km/s"' in result.metrics["verdict_reasons"][0]


@pytest.mark.parametrize(
    ("spec", "cause"),
    [
        ({"line": LINES, "sweep": {"grid.cell": [1, 2]}}, "excludes"),
        ({"line": LINES[:1] * 2}, "would share a folder"),
        ({"line": []}, "from 1 to"),
        ({"line": [LINES[0], LINES[1] | {"rock": {"velocity": 900}}]}, "same for a whole site"),
        ({"data": {"file": "a.csv"}, "site": {"cell": 1}}, "list each as a"),
        ({"data": {"file": "a.csv"}}, "has no [[line]]"),
    ],
)
def test_a_spec_that_is_no_site_is_refused(cli, spec, cause):
    assert cause in cli("site", spec, status=2).stderr


@pytest.mark.slow
def test_the_sample_is_mapped_exported_and_reported(cli, sample):
    site = {"outline": TRUTH.on_map(TRUTH.hull).tolist(), "formation": 112, "epsg": 32633}
    spec = sample | {"site": site | {"borehole": [TRUTH.borehole()]}}
    spec["figures"] = {"section": [{"points": [[499960, 4100000.5], [500040, 4100000.5]]}]}
    spec["horizon"] = [{"name": "<b>hard</b>", "velocity": 2800}]
    spec["expect"] = {"site.volume": {"max": 1e5}, "invert.layers": {"equals": 2}}
    assert "5 of 5 expectations met" in cli("run", spec, "--out", "out").stdout
    result = tomoctl.open_result("out/site.npz")
    score = sites.score(TRUTH, result)
    assert score["miss"] < sites.untied(TRUTH, result, Path("out"))["miss"]
    assert score["held"] > 90 and score["volume held"] and not score["blank"]

    x, y = np.meshgrid(*((result[f"{a}_edges"][1:] + result[f"{a}_edges"][:-1]) / 2 for a in "xy"))
    for name in ("netcdf:out/site.nc:rock_depth", "out/rock-depth.grd", "out/rock-depth.tif"):
        with rasterio.open(name) as grid:
            values = grid.read(1, masked=True).filled(np.nan)
            found = values[rasterio.transform.rowcol(grid.transform, x.ravel(), y.ravel())]
        np.testing.assert_allclose(found, result["rock_depth"].ravel(), rtol=1e-6)
    assert grid.crs.to_epsg() == 32633
    with xarray.open_dataset("out/site.nc", engine="netcdf4") as maps:
        np.testing.assert_array_equal(maps.horizon_1_depth_low, result["horizon_depth_low"][0])
        drawing, cut = ezdxf.readfile("out/site.dxf"), pd.read_csv("out/section-1.csv")
        lines = drawing.modelspace().query("POLYLINE[layer=='ROCK']")
        points = np.vstack([np.array(list(line.points())) for line in lines])
        for east, north, z in (points.T, cut[["easting", "northing", "rock_elevation"]].values.T):
            on_map = maps.rock_elevation.interp(x=("n", east), y=("n", north))
            assert np.nanmax(np.abs(on_map - z)) < 1e-4 and not drawing.audit().has_errors
    assert pd.read_csv("out/volumes.csv").volume[0] == pytest.approx(result.metrics["volume"])
    assert pd.read_csv("out/crossings.csv").mistie.tolist() == pytest.approx(result["mistie"])
    rock = pd.read_csv("out/L3/interfaces.csv").query("surface == 'rock'")
    on_map = TRUTH.on_map(TRUTH.lines[2].at((rock.x.values - 100) / TRUTH.size))
    assert np.median(np.abs(rock[["easting", "northing"]] - on_map)) < 0.01

    page = Path("out/report.html").read_text(encoding="utf-8")
    assert page.count("<figure>") == 8 and "L3/report.html" in page and "<b>hard" not in page
    again = tomoctl.run_stage("site", tomllib.loads(result.spec))
    np.testing.assert_allclose(again["rock_depth"], result["rock_depth"], rtol=1e-6)


@pytest.mark.slow
def test_only_what_changed_is_computed_again(cli, sample):
    def run(spec, status=0):
        before = stamps()
        said = cli("run", spec, "--out", "out", "--no-figures", status=status).stderr
        changed = {path.parent.name for path, at in stamps().items() if before.get(path) != at}
        return changed, json.loads(Path("out/summary.json").read_text())["site"], said

    first = run(sample)[1]
    stored = Path("out/site.npz").stat().st_mtime_ns
    assert run(sample)[0] == set() and Path("out/site.npz").stat().st_mtime_ns == stored
    changed, tied, _ = run(sample | {"site": {"borehole": [TRUTH.borehole()]}})
    assert changed == set() and tied["rock_band"] < first["rock_band"]
    picks = Path("site/L2.csv").read_text()
    Path("site/L2.csv").write_text(picks[: picks.rindex("\n", 0, -1) + 1])
    changed, edited, _ = run(sample)
    assert changed == {"L2"} and 0 < abs(edited["volume"] / first["volume"] - 1) < 0.01
    Path("site/L3.csv").unlink()
    changed, without, said = run(sample, status=2)
    assert 'line "L3"' in said and list(without["left_out"]) == ["L3"] and without["lines"] == 3
    assert changed == set() and not Path("out/passed").exists()
    assert "L3 is left out" in Path("out/report.md").read_text(encoding="utf-8")


@pytest.mark.slow
def test_a_line_of_s_is_not_mapped_among_lines_of_p(sample):
    shear = LINES[1] | {"data": LINES[1]["data"] | {"wave": "S"}}
    result = tomoctl.run_stage("site", sample | {"line": [LINES[0], shear]})
    assert "picks are of S" in result.metrics["left_out"]["L2"]


@pytest.mark.slow
def test_workers_give_the_same_map(cli, sample):
    from distributed import LocalCluster

    spec = sample | {"line": LINES[:2]}
    cli("site", spec, "--out", "jobs", "--no-figures", "--jobs", 2)
    with LocalCluster(
        n_workers=1, processes=False, dashboard_address=None, protocol="tcp", host="127.0.0.1"
    ) as cluster:
        cli("site", spec, "--out", "dask", "--no-figures", "--scheduler", cluster.scheduler_address)
    here = tomoctl.run_stage("site", spec)
    for folder in ("jobs", "dask"):
        there = tomoctl.open_result(f"{folder}/site.npz")
        np.testing.assert_allclose(there["rock_depth"], here["rock_depth"], rtol=1e-6)


@pytest.mark.slow
def test_lines_without_an_ensemble_have_their_intervals_or_are_refused(cli, sample):
    spec = sample | {"line": LINES[:2], "layers": {"count": 1}}
    result = tomoctl.run_stage("site", spec, out="out", figures=False)
    own, line = tomoctl.open_result("out/L1/invert.npz"), slice(*result["line_offsets"][:2])
    untied = result["line_untied"][:, line] - result["line_points"][line, 3]
    for found, name in zip(untied, ("rock_z", "rock_low"), strict=False):
        assert np.nanmedian(np.abs(found - own[name])) < 0.5
    assert (
        "no depths with error bars"
        in cli("site", spec | {"appraisal": {"enabled": False}}, status=2).stderr
    )


def test_a_real_line_runs_from_its_folder(cli, field):
    spec = written(cli, "--records", field / "records/refrapy-hill")
    assert spec["chainage"]["file"].endswith("coordinates.txt")
    cli("export", "made.toml", "--out", "out", "--no-figures")
    result, pegs = tomoctl.open_result("out/invert.npz"), np.loadtxt(spec["chainage"]["file"])
    published = np.loadtxt(field / "refrapy-hill.sgt", skiprows=2, max_rows=57)
    sensors = np.vstack([result["sources"], result["receivers"]])
    np.testing.assert_allclose(-sensors[:, 1], np.interp(sensors[:, 0], *published.T), atol=0.3)
    rock = pd.read_csv("out/interfaces.csv").query("0 < x < 220")
    np.testing.assert_allclose(rock.northing, np.interp(rock.x, *pegs.T[[0, 2]]), 0, 1e-6)
    assert result.metrics["verdict"] == "sound"
