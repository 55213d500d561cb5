import csv
import json
import re
import tomllib
from pathlib import Path

import numpy as np
import pytest
import random_boreholes
from random_boreholes import Profile, Survey
from random_elastic import poisson

import tomoctl
from tomoctl.core.errors import InputError

pytestmark = pytest.mark.slow

BEDS = Profile(
    np.array([0.0, 4, 7, 10, 14, 22]),
    np.array([400.0, 650, 1550, 1550, 1700, 2400]),
    np.array([180.0, 300, 300, 170, 420, 760]),
)
VS30 = BEDS.mean("vs", 0, 30)
MIDDLES = np.array([2, 5.5, 8.5, 12, 18, 26])


def measured(ground=BEDS, level=False, depths=None, delay=0.0):
    depths = np.arange(1.0, 31) if depths is None else depths
    rng, offset = np.random.default_rng(0), 3.0 if level else 2.0
    times = (
        [ground.time(wave, level * z, z, offset) + delay + noise * rng.normal() for z in depths]
        for wave, noise in (("vp", 3e-5), ("vs", 1e-4))
    )
    return Survey(ground, depths, offset, level, *map(np.array, times))


def at(result, name, depths):
    return np.interp(depths, result["log_depth"], result[f"log_{name}"])


def holds(result, true):
    return result.metrics["vs30_low"] < true < result.metrics["vs30_high"]


@pytest.mark.parametrize("level", [False, True])
def test_a_sheet_gives_the_beds_their_moduli_and_vs30(tmp_path, level):
    survey = measured(level=level, depths=np.arange(0.5, 30, 1) + 0.5 * (not level))
    result = tomoctl.run_stage("elastic", survey.spec(tmp_path, density=[[0, 1800], [10, 2000]]))
    np.testing.assert_allclose(at(result, "vs", MIDDLES), BEDS.vs, rtol=0.04)
    np.testing.assert_allclose(at(result, "vp", MIDDLES), BEDS.vp, rtol=0.06)
    np.testing.assert_allclose(at(result, "poisson", MIDDLES), poisson(BEDS.vp, BEDS.vs), atol=0.02)
    moduli = np.where(MIDDLES < 10, 1800, 2000) * BEDS.vs**2
    np.testing.assert_allclose(at(result, "shear_modulus", MIDDLES), moduli, rtol=0.08)
    assert np.ptp(at(result, "vs", [6.2, 7.8])) < 10, "only P sees the water table"
    rows = np.searchsorted(result["z_edges"], MIDDLES) - 1
    np.testing.assert_allclose(
        result["vs"][rows].T, np.tile(BEDS.vs, (result["vs"].shape[1], 1)), 0.04
    )
    for name in ("vs", "poisson", "young_modulus", "log_vs", "log_vp"):
        assert (result[f"{name}_low"] <= result[name]).all() and (
            result[name] <= result[f"{name}_high"]
        ).all()
    metrics = result.metrics
    assert metrics["vs30"] == pytest.approx(VS30, rel=0.02) and holds(result, VS30)
    assert (metrics["verdict"], metrics["site_class"], result.warnings) == ("sound", "D", [])


def test_with_s_alone_and_no_density_it_gives_what_follows(tmp_path):
    spec = measured().spec(tmp_path)
    result = tomoctl.run_stage("elastic", tomoctl.load_spec(spec, {"data.wave": "S"}))
    assert not {"vp", "poisson", "shear_modulus", "log_vp"} & set(result)
    assert "elastic.density" in result.warnings[0] and holds(result, VS30)
    with pytest.raises(InputError, match="needs picks of S"):
        tomoctl.run_stage("elastic", tomoctl.load_spec(spec, {"data.wave": "P"}))


def test_a_shallow_hole_says_that_it_does_not_reach_30_m(tmp_path):
    result = tomoctl.run_stage("elastic", measured(depths=np.arange(1.0, 19)).spec(tmp_path))
    assert not result.metrics["reaches_30_m"] and holds(result, VS30)
    assert result.metrics["vs_mean"] == pytest.approx(BEDS.mean("vs", 0, 18), rel=0.01)
    assert any("does not reach 30 m" in text for text in result.warnings)
    deep = tomoctl.run_stage(
        "elastic", measured(level=True, depths=np.arange(12.5, 33)).spec(tmp_path)
    )
    assert deep.metrics["vs30"] is None and "only from 12 m down" in deep.warnings[-1]


def test_a_mispick_is_named_and_moves_nothing(tmp_path):
    survey = measured()
    survey.ts[17] += 8e-3
    result = tomoctl.run_stage("elastic", survey.spec(tmp_path, density=1900))
    assert holds(result, VS30) and at(result, "vs", 18) == pytest.approx(420, rel=0.04)
    assert "mispicks: 1 of 30 data (line 19)" in result.warnings[0]


def test_a_delay_is_taken_off_or_fitted(tmp_path):
    spec = measured(delay=1e-3).spec(tmp_path)
    for delay in ("1 ms", "fit"):
        assert holds(
            result := tomoctl.run_stage("elastic", spec | {"inversion": {"delay": delay}}), VS30
        )
    assert result.metrics["delay_p"] == pytest.approx(1e-3, abs=3e-4)
    across = measured(level=True).spec(tmp_path.parent) | {"inversion": {"delay": "fit"}}
    assert "At one distance" in " ".join(
        tomoctl.run_stage("elastic", across).metrics["verdict_reasons"]
    )
    assert not holds(tomoctl.run_stage("elastic", spec), VS30)


def test_times_that_no_ground_gives_are_doubted(tmp_path):
    survey = measured()
    result = tomoctl.run_stage("elastic", survey._replace(ts=1.2 * survey.tp).spec(tmp_path))
    assert "negative Poisson's ratio" in result.metrics["verdict_reasons"][0]
    assert result["poisson_low"].min() >= 0
    across = measured(level=True, depths=np.arange(0.5, 20))._replace(level=False)
    wrong = tomoctl.run_stage("elastic", across.spec(tmp_path))
    assert "data.spacing" in " ".join(wrong.metrics["verdict_reasons"])


@pytest.mark.parametrize(("skip", "word"), [(12e-3, "jumps"), (-8e-3, "falls")])
def test_a_skip_to_another_swing_is_doubted(tmp_path, skip, word):
    survey = measured()
    survey.ts[17:] += skip
    reasons = tomoctl.run_stage("elastic", survey.spec(tmp_path)).metrics["verdict_reasons"]
    assert f"S: From 17 to 18 m the time {word}" in reasons[0]


def test_a_mistyped_depth_is_doubted(tmp_path):
    survey = measured()
    survey.depths[-1] = 300
    result = tomoctl.run_stage("elastic", survey.spec(tmp_path))
    assert "faster than rock" in " ".join(result.metrics["verdict_reasons"])
    assert "no pick between 29 and 300 m" in " ".join(result.warnings)


def test_invert_keeps_the_soft_bed_of_level_shots_and_its_spec_reruns(tmp_path):
    depths = np.arange(0.75, 30, 1.5)
    times = measured(level=True, depths=depths).ts
    picks = {
        "sources": np.c_[0 * depths, depths],
        "receivers": np.c_[0 * depths + 3, depths],
        "t": times,
    }
    result = tomoctl.run_stage("invert", picks=picks, out=tmp_path, figures=False)
    column = result["velocity"][:, result["velocity"].shape[1] // 2]
    assert 30 / (np.diff(result["z_edges"].clip(0, 30)) @ (1 / column)) == pytest.approx(
        VS30, rel=0.03
    )
    assert at(result, "velocity", 12) == pytest.approx(170, rel=0.02)
    assert (result.metrics["mispicks"], result.metrics["verdict"]) == (0, "sound")
    assert result.figure("tomogram").axes[0].get_ylabel() == "Depth (m)"
    (tmp_path / "again.toml").write_text(result.spec)
    np.testing.assert_allclose(
        tomoctl.run_stage("invert", tmp_path / "again.toml")["velocity"], result["velocity"]
    )


def test_random_holes_meet_their_targets(tmp_path):
    import boreholes

    surveys = [random_boreholes.survey(seed, seed > 5) for seed in range(10)]
    scores = [boreholes.score(s, tomoctl.run_stage("elastic", s.spec(tmp_path))) for s in surveys]
    assert sum(s["miss"] < 3 for s in scores) >= 9 and sum(s["held"] for s in scores) >= 9
    assert sum(s["vs"] for s in scores) < sum(s["vs intervals"] for s in scores) / 2


def test_run_writes_a_report_and_exports_and_checks_expectations(cli):
    Path("density.csv").write_text("depth (m),density (g/cm3)\n0,1.8\n10,2.0\n")
    spec = measured().spec(Path.cwd(), density="density.csv", code="ASCE 7-22", density_error="5%")
    spec["expect"] = {"elastic.vs30": {"min": "1000 ft/s"}, "elastic.site_class": {"equals": "CD"}}
    said, out = cli("run", spec).stdout, Path("results/spec")
    assert "2 of 2 expectations met" in said and re.search(
        r"faster ground: 1[67]\d m/s from 10", said
    )
    assert not (out / "invert.npz").exists()
    report, result = (out / "report.md").read_text(), tomoctl.open_result(out / "elastic.npz")
    assert all(f"elastic-{name}.png" in report for name in ("log", "vs30", "fit"))
    with (out / "elastic-log.csv").open() as file:
        rows = list(csv.DictReader(file))
    np.testing.assert_allclose([float(row["vs (m/s)"]) for row in rows], result["log_vs"])
    np.testing.assert_allclose(
        tomoctl.run_stage("elastic", tomllib.loads(result.spec))["vs"], result["vs"]
    )
    width = at(result, "shear_modulus_high", 2) / at(result, "shear_modulus_low", 2)
    assert width == pytest.approx(np.exp(2 * 1.96 * 0.05), rel=0.04)
    before = json.loads((out / "summary.json").read_text())["elastic"]["shear_modulus_max"]
    Path("density.csv").write_text("depth (m),density (g/cm3)\n0,1.8\n10,2.2\n")
    after = json.loads(cli("elastic", spec, "--json", "--no-figures").stdout)["shear_modulus_max"]
    assert after == pytest.approx(1.1 * before) and not (out / "elastic-log.csv").exists()


def _line(ground, path, noise=1e-4):
    rng, rows = np.random.default_rng(0), ["sx,rx,wave,t (s)"]
    for shot, x, wave in (
        (s, x, w) for s in range(-1, 60, 15) for x in range(0, 60, 2) for w in "PS"
    ):
        time = ground.time(f"v{wave.lower()}", 0, 0, abs(x - shot)) + noise * rng.normal()
        rows += [f"{shot},{x},{wave},{time}"] * (x != shot)
    path.write_text("\n".join(rows) + "\n")
    return {"data": {"file": str(path)}}


def _column(result, name, depths):
    return result[name][np.searchsorted(result["z_edges"], depths) - 1, result[name].shape[1] // 2]


def test_a_water_table_under_a_line_is_an_interface_of_p_alone(tmp_path, cli):
    ground = Profile(
        np.array([0.0, 2.5, 8]), np.array([400.0, 1550, 3200]), np.array([200.0, 200, 1700])
    )
    cli("run", _line(ground, tmp_path / "picks.csv") | {"elastic": {"density": 1900}})
    result, depths = tomoctl.open_result("results/spec/elastic.npz"), [1.2, 5, 10]
    true = poisson(ground.vp, ground.vs)
    np.testing.assert_allclose(_column(result, "poisson", depths), true, atol=0.02)
    np.testing.assert_allclose(_column(result, "vs", depths), ground.vs, rtol=0.08)
    assert (_column(result, "poisson_low", depths) < true).all()
    assert (true < _column(result, "poisson_high", depths)).all()
    assert holds(result, ground.mean("vs", 0, 30))
    assert np.nanmin(result["poisson_low"]) >= 0 and np.nanmax(result["poisson_high"]) < 0.5
    again = tomoctl.run_stage("elastic", tomllib.loads(result.spec))
    np.testing.assert_allclose(again["poisson"], result["poisson"], rtol=1e-5)
    inverted = tomoctl.open_result("results/spec/invert.npz")
    assert inverted.metrics["wave"] == "P" and inverted.metrics["data"] == result.metrics["data_p"]
    assert all(
        Path(f"results/spec/elastic{end}").exists() for end in ("-sections.png", ".nc", "-vs30.csv")
    )


def test_level_layers_are_not_taken_for_smooth_ground(tmp_path):
    ground = Profile(np.array([0.0, 6]), np.array([500.0, 2200]), np.array([260.0, 1100]))
    result = tomoctl.run_stage("invert", _line(ground, tmp_path / "picks.csv"))
    assert result.metrics["layers"] == 2
    np.testing.assert_allclose(result["rock_depth"], 6, rtol=0.07)


def test_a_named_regularizer_inverts_the_waves_apart(spec):
    spec["model"] |= {"vs": 1000, "body": [{"x": [20, 40], "z": [30, 50], "velocity": 2400}]}
    result = tomoctl.run_stage("elastic", spec | {"regularizer": {"kind": "covariance"}})
    assert "inverted apart" in " ".join(result.warnings)
    assert (
        result.metrics["poisson_error"] < 0.01 and result.metrics["poisson_coverage_percent"] > 80
    )
    assert result["true_vs"].max() == pytest.approx(1000), "the body has no vs"
    assert result.metrics["vs30"] == pytest.approx(1000, rel=0.01)


def test_level_beds_say_that_they_pass_over_bounds(tmp_path):
    spec = tomoctl.load_spec(measured().spec(tmp_path), {"bounds.velocity": [50, 5000]})
    warnings = tomoctl.run_stage("elastic", spec).warnings
    assert any(text.startswith("[bounds] has no effect") for text in warnings)
