"""Simulated surveys of awkward layouts, whose times come from closed forms or a graph search."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import tomoctl

pytestmark = pytest.mark.slow

CASES = Path(__file__).parent / "cases"


def invert(name, overrides=None):
    return tomoctl.run_stage("invert", tomoctl.load_spec(CASES / name / "spec.toml", overrides))


def centres(result):
    edges = [result[f"{axis}_edges"] for axis in "zyx" if f"{axis}_edges" in result]
    return np.meshgrid(*[(each[1:] + each[:-1]) / 2 for each in edges], indexing="ij")[::-1]


def scores(result, truth):
    """In the cells with rays: the median error, and the share whose interval holds the truth."""
    seen, true = result["coverage"] > 0, truth(*centres(result))
    miss = np.abs(result["velocity"] - true)[seen]
    return np.median(miss / true[seen]), np.mean(miss < 1e-6 + 1.96 * result["velocity_std"][seen])


def graded(top, gradient, surface=0.0):
    return lambda x, z: top + gradient * (z - surface)


def seabed(x, z):
    return np.where(z < 8 + 0.04 * x, 1500, 1700 + 40 * (z - 8 - 0.04 * x))


def ocean(x, z):
    return np.where(z < 1000, 1500, 2000 + 0.8 * (z - 1000))


def hillside(x, z):
    return 500 + 60 * (z + 120 + 0.15 * x) / np.hypot(1, 0.15)


WATER = {"water.velocity": 1500}
RIGHT = [
    ("shot-holes-6m", None, graded(500, 40)),
    ("shot-holes-6m", {"data.file": "control-4m.csv"}, graded(500, 40)),
    ("seabed-cable", None, seabed),
    ("seabed-cable", WATER, seabed),
    ("obs-fixed-water", None, ocean),
    ("obs-fixed-water", WATER, ocean),
    ("walkaway-shallow-well", None, graded(500, 40)),
    ("line-plus-shallow-well", None, graded(500, 40)),
    ("crosshole-over-bedrock", None, lambda x, z: np.where(z < 17.5, 800, 3000)),
    ("x-only-with-topography", None, hillside),
    ("x-only-with-topography", {"data.file": "picks.vs"}, hillside),
    ("pretrigger", None, graded(600, 45)),
    ("topsoil-called-zero-time", None, lambda x, z: np.where(z < 0.4, 150, 500 + 60 * z)),
    ("coarse-cells-false-shifts", None, graded(500, 40, -350)),
    ("coarse-cells-false-shifts", {"data.dimensions": 3}, lambda x, y, z: 500 + 40 * (z + 350)),
    ("hole-depth-column", None, graded(500, 60, -120)),
    ("local-map-xy-sgt", {"data.dimensions": 3}, lambda x, y, z: 500 + 60 * z),
    ("concave-outline", {"topography.closed": True}, lambda x, z: 1500 + 0 * z),
    ("rayinvr-tx-in", None, graded(5000, 0.1)),
]


@pytest.mark.parametrize(
    ("name", "overrides", "truth"), RIGHT, ids=[f"{c[0]} {c[1]}" for c in RIGHT]
)
def test_the_ground_is_found_with_honest_bars_and_small_shifts(name, overrides, truth):
    result = invert(name, overrides)
    error, held = scores(result, truth)
    assert error < 0.02 and held > 0.9
    assert result.metrics["verdict"] == "sound"
    assert result.metrics["mispicks"] <= 0.01 * len(result["observed"])
    if "shifts" in result:
        assert result["shifts"].std() < 0.005 * np.median(result["observed"])


def test_picks_under_deep_water_are_fitted_to_their_noise_without_shifts():
    metrics = invert("obs-fixed-water").metrics
    assert metrics["rms"] == pytest.approx(0.01, rel=0.1) and metrics["shift_rms"] < 0.002


def test_a_cable_gives_the_bed_and_the_water_stays_as_given():
    result = invert("seabed-cable", WATER)
    z = centres(result)[1]
    np.testing.assert_allclose(result["bed"][:, 1], 8 + 0.04 * result["bed"][:, 0])
    np.testing.assert_allclose(result["velocity"][z < 7], 1500)
    assert result["z_edges"][0] == 0


def test_a_pretrigger_is_fitted_and_its_error_bar_holds_it():
    metrics = invert("pretrigger").metrics
    assert abs(metrics["delay"] - 8e-3) < 2 * metrics["delay_std"] < 4e-4
    assert metrics["zero_offset_picks"] == 12


def test_topsoil_is_not_blamed_on_the_zero_time():
    result = invert("topsoil-called-zero-time")
    assert result.warnings == [] and "delay" not in result


def test_stuck_picks_are_named_with_the_key_that_limits_them():
    result = invert("impossible-velocity")
    assert result.metrics["verdict"] == "failed"
    reason = result.metrics["verdict_reasons"][0]
    assert "stuck" in reason and "[bounds]" in reason and "lines 7, 8, 9" in reason


def test_a_start_that_the_picks_contradict_is_set_aside_unless_the_spec_insists():
    def truth(x, z):
        return np.where(z < 20, 250, 1300)

    result = invert("layered-start-too-shallow")
    error, held = scores(result, truth)
    # The prior expects soil to grow, and a base that is 6% faster gives times within the noise.
    assert error < 0.06 and held > 0.95 and "set aside" in result.warnings[0]
    np.testing.assert_allclose(result["interface_z"], 20, rtol=0.06)
    assert "[start]" not in result.spec
    kept = invert("layered-start-too-shallow", {"regularizer.reference": "start"})
    assert kept.metrics["verdict"] == "doubtful" and "[start]" in kept.warnings[0]
    assert np.median(kept["velocity_std"] / kept["velocity"]) > 0.1


def test_a_doubt_about_the_vertical_stays_until_the_user_decides(cli):
    shutil.copytree(CASES / "depth-label-on-elevations", ".", dirs_exist_ok=True)
    cli("init", "--picks", "picks.sgt", "--out", "new.toml")
    for spec in ("spec.toml", "new.toml"):
        assert "look like elevation" in cli("check", spec).stderr
        assert not cli("check", spec, "--set", "data.vertical=elevation").stderr
    Path("new.toml").write_text(Path("new.toml").read_text().replace("# vertical", "vertical"))
    assert not cli("check", "new.toml").stderr


def test_a_line_on_a_local_map_is_doubted():
    metrics = invert("local-map-xy-sgt").metrics
    assert metrics["verdict"] == "doubtful" and "37°" in metrics["verdict_reasons"][0]


def test_a_streamer_gets_no_warning():
    assert invert("streamer-false-warning").warnings == []


def test_galleries_ask_for_a_map_and_the_map_finds_the_slow_body():
    assert 'data.view = "map"' in invert("level-panel").metrics["verdict_reasons"][0]
    result = invert("level-panel", {"data.view": "map"})
    (x, y, _), velocity = centres(result), result["velocity"]
    assert velocity.shape[0] == 1 and result.metrics["verdict"] == "sound"
    assert np.median(velocity[result["coverage"] > 0]) == pytest.approx(4500, rel=0.005)
    assert velocity.min() == pytest.approx(0.94 * 4500, rel=0.025)
    assert np.hypot(x.flat[velocity.argmin()] - 5235, y.flat[velocity.argmin()] - 7122) < 3


def test_no_ray_crosses_the_air_between_the_flutes_of_a_trunk():
    result = invert("concave-outline", {"topography.closed": True})

    def beyond(x, z):
        return np.hypot(x, z) - 0.4 - 0.1 * np.cos(5 * np.arctan2(z, x))

    diagonal = np.hypot(np.diff(result["x_edges"])[0], np.diff(result["z_edges"])[0])
    assert beyond(*result["ray_points"].T).max() < diagonal + 0.02
    outside = beyond(*centres(result))
    assert np.isnan(result["velocity"][outside > 0.07]).all()
    assert np.isfinite(result["velocity"][outside < -0.03]).all()


@pytest.mark.parametrize(
    ("name", "key"),
    [
        ("seabed-cable", "water.velocity=1500"),
        ("concave-outline", "topography.closed=true"),
        ("level-panel", "data.view=map"),
        ("x-only-with-topography", "title=Hillside"),
        ("pretrigger", "title=Delay"),
    ],
)
def test_a_result_is_drawn_and_predicts_its_picks_and_its_spec_gives_it_again(cli, name, key):
    shutil.copytree(CASES / name, ".", dirs_exist_ok=True)
    cli("run", "spec.toml", "--set", key, "--out", "a")
    cli("export", "spec.toml", "--set", key, "--out", "a", "--matrix")
    result = tomoctl.open_result("a/invert.npz")
    Path("again.toml").write_text(result.spec)
    again = tomoctl.run_stage("invert", "again.toml")
    np.testing.assert_allclose(again["velocity"], result["velocity"], rtol=1e-6)
    data = {"file": "picks.csv"} | ({"vertical": "depth"} if "outline" in name else {})
    predicted = tomoctl.run_stage("forward", {"data": data, "model": {"file": "a/invert.npz"}})
    np.testing.assert_allclose(predicted["data"], result["predicted"], rtol=1e-6)
