"""Layers from picks whose times come from closed forms."""

from pathlib import Path

import numpy as np
import pytest
import synthetic
from random_surveys import Survey, all_pairs

import tomoctl
from tomoctl import InputError

SHOTS, GEOPHONES = np.linspace((-3, 0), (95, 0), 7), np.linspace((0, 0), (92, 0), 24)
ENDS = all_pairs(SHOTS, GEOPHONES)
DIP = np.array([0.04])


def rock_depth(*plan):
    return 5 + sum(slope * along for slope, along in zip(DIP, plan, strict=False))


def over_dipping_rock(ends, soil=600.0, rock=2800.0):
    """The direct wave, or the head wave along a plane."""
    normal = np.zeros(ends[0].shape[1])
    normal[[0, -1]] = -DIP[0], 1
    normal /= np.linalg.norm(normal)
    heights = [(5 * normal[-1] - points @ normal) for points in ends]
    distance = np.linalg.norm(ends[0] - ends[1], axis=1)
    along = np.sqrt(distance**2 - (heights[0] - heights[1]) ** 2)
    return np.minimum(distance / soil, along / rock + sum(heights) * np.sqrt(soil**-2 - rock**-2))


@pytest.fixture
def spec(picks_file):
    def make(times=None, ends=ENDS, noise=3e-4):
        times = over_dipping_rock(ends) if times is None else times
        times = times + noise * np.random.default_rng(1).normal(size=len(times))
        return {"data": {"file": picks_file({"sources": ends[0], "receivers": ends[1]}, times)}}

    return make


def middles(result, axis="x"):
    return (result[f"{axis}_edges"][1:] + result[f"{axis}_edges"][:-1]) / 2


def misses(result):
    """The relative miss of the deepest interface within the spread, and where its band holds."""
    x = middles(result)
    inside, true = (x > 5) & (x < 87), rock_depth(x)
    z, low, high = (result[f"interface_{end}"][-1] for end in ("z", "low", "high"))
    return (z / true - 1)[..., inside], ((low < true) & (true < high))[..., inside]


def test_dipping_rock_is_found_with_a_band_that_holds_it(stage, spec):
    result = stage("invert", spec())
    miss, held = misses(result)
    assert result.metrics["layers"] == 2 and result.metrics["verdict"] == "sound"
    assert np.abs(miss).max() < 0.12 and held.all()
    assert np.median(result["interface_high"] - result["interface_low"]) < 0.4 * rock_depth(46)
    soil, rock = result.metrics["layer_velocities"]
    assert (np.median(result["velocity"][0]), rock) == pytest.approx((600, 2800), rel=0.03)
    assert soil == pytest.approx(600, rel=0.08)
    true = np.where(middles(result, "z")[:, None] < rock_depth(middles(result)), 600, 2800)
    within = (result["velocity_low"] < true) & (true < result["velocity_high"])
    assert within[result["coverage"] > 0].mean() > 0.9
    stations = result["ground_stations"][:, 0]
    assert set(GEOPHONES[:, 0].round(6)) <= set(stations)
    np.testing.assert_allclose(result["interface_depth"][0], rock_depth(stations), rtol=0.15)


def test_layers_keep_every_array_and_metric_of_a_smooth_result(stage, spec):
    layered, smooth = (stage("invert", spec(), {"layers.count": count}) for count in (2, 1))
    assert set(smooth) - {"slow_bodies"} <= set(layered) and set(smooth.metrics) <= set(
        layered.metrics
    )
    assert "interface_z" not in smooth and smooth.metrics["layers"] == 1
    for name in ("velocity_std", "velocity_scatter", "resolution", "resolved", "coverage"):
        assert layered[name].shape == layered["velocity"].shape
    assert layered["velocity_samples"].shape[1:] == layered["velocity"].shape


def test_a_spec_that_names_its_regularizer_keeps_one_layer(stage, spec):
    assert stage("invert", spec(), {"regularizer.kind": "covariance"}).metrics["layers"] == 1


def test_a_tie_pins_the_depth_and_narrows_the_band(stage, spec):
    free = stage("invert", spec())
    tied = stage("invert", spec(), {"layers.tie": [{"x": 41, "depth": rock_depth(41)}]})
    assert np.abs(misses(tied)[0]).mean() < 0.03 and misses(tied)[1].all()
    widths = [
        np.interp(41, middles(r), (r["interface_high"] - r["interface_low"])[-1])
        for r in (free, tied)
    ]
    assert widths[1] < widths[0] / 2


def test_a_gradient_gets_no_interface_and_its_horizon_has_a_band(stage, spec):
    times = Survey("", *ENDS, 500, np.array([0, 60.0])).exact_times()
    horizons = [{"name": "rippable", "velocity": 1400}, {"name": "never", "velocity": 8000}]
    result = stage("invert", spec(times), {"horizon": horizons})
    assert result.metrics["layers"] == 1 and "interface_z" not in result
    z, low, high = (result[f"horizon_{end}"] for end in ("z", "low", "high"))
    assert result["horizon_names"].tolist() == ["rippable", "never"] and np.isnan(z[1]).all()
    np.testing.assert_allclose(z[0], 15, rtol=0.04)
    assert (low[0] < 15).all() and (high[0] > 15).all() and np.median(high[0] - low[0]) < 6


def test_layers_that_the_picks_do_not_show_are_doubted(stage, spec):
    times = Survey("", *ENDS, 1500, np.array([0, 3.0])).exact_times()
    result = stage("invert", spec(times), {"layers.count": 2})
    assert "do not show 2 layers" in result.metrics["verdict_reasons"][0]


def test_three_level_layers_are_counted(stage, spec):
    ends = all_pairs(SHOTS, np.linspace((0, 0), (92, 0), 47))
    x, s = np.abs(ends[0] - ends[1])[:, 0], 1 / np.array([350, 1400, 4000])
    second = x * s[1] + 2 * 2.5 * np.sqrt(s[0] ** 2 - s[1] ** 2)
    third = x * s[2] + 2 * np.sqrt(s[:2] ** 2 - s[2] ** 2) @ [2.5, 8]
    result = stage("invert", spec(np.min([x * s[0], second, third], axis=0), ends))
    np.testing.assert_allclose(result.metrics["interface_depths"], [2.5, 10.5], rtol=0.12)


def test_mispicks_triggers_and_bounds_are_dealt_with(stage, spec):
    times = over_dipping_rock(ENDS) + 2e-3 * (ENDS[0][:, 0] == SHOTS[2, 0])
    times[[20, 77]] += 0.012
    result = stage("invert", spec(times), {"bounds.velocity": [300, 2900]})
    assert result.metrics["layers"] == 2 and {20, 77} <= set(result["mispicks"])
    assert result["source_shifts"][2] - np.median(result["source_shifts"]) == pytest.approx(
        2e-3, rel=0.25
    )
    assert max(np.nanmax(result[name]) for name in ("velocity", "velocity_high")) < 2900.001
    miss, held = misses(result)
    assert np.abs(miss).max() < 0.15 and held.mean() > 0.85


def test_a_delay_is_fitted_with_layers(stage, spec):
    metrics = stage(
        "invert", spec(over_dipping_rock(ENDS) + 5e-3), {"inversion.delay": "fit"}
    ).metrics
    assert metrics["layers"] == 2 and abs(metrics["delay"] - 5e-3) < 3 * metrics["delay_std"] < 2e-3


@pytest.mark.slow
def test_a_layered_result_is_reported_studied_and_used_as_a_model(cli, spec):
    given = spec() | {"horizon": [{"name": "<rock>", "velocity": 1500}]}
    given |= {"layers": {"tie": [{"x": 41, "depth": 6.6}]}, "stability": {"realizations": 3}}
    cli("run", given, "--out", "a")
    cli("export", given, "--out", "a", "--matrix")
    report, result = Path("a/report.md").read_text(), tomoctl.open_result("a/invert.npz")
    assert (
        "**Layers.** There are 2" in report
        and "| x (m) | Rock | Interface 1 | &lt;rock&gt; |" in report
    )
    assert np.load("a/stability.npz")["std"].size == result["velocity"].size
    assert np.load("a/select-lambda.npz")["chosen"] == result["lambda"]
    again = tomoctl.run_stage("forward", {"data": given["data"], "model": {"file": "a/invert.npz"}})
    np.testing.assert_allclose(again["data"], result["predicted"], rtol=1e-6)
    Path("again.toml").write_text(result.spec)
    np.testing.assert_allclose(
        tomoctl.run_stage("invert", "again.toml")["velocity"], result["velocity"], 1e-6
    )


@pytest.mark.slow
def test_rock_is_found_under_a_patch(cli, spec):
    def panel(low, high, count):
        x, y = np.meshgrid(np.linspace(low, 92 - low, count), np.linspace(low, high, count - 2))
        return np.column_stack([x.ravel(), y.ravel(), np.zeros(x.size)])

    given = spec(ends=all_pairs(panel(3, 37, 4), panel(0, 40, 8)))
    cli("run", given | {"grid": {"cell": [6, 6, 1]}, "stages": ["invert"]}, "--out", "a")
    result = tomoctl.open_result("a/invert.npz")
    assert result["interface_z"].shape == (1, *result["velocity"].shape[1:])
    # Few picks are direct, so the prior sets the growth of the soil, which is worth a tenth.
    assert np.abs(misses(result)[0]).mean() < 0.1 and misses(result)[1].mean() > 0.9
    assert Path("a/invert-depths.png").exists()


def test_the_interval_of_a_void_between_wells_reaches_down_to_it(stage, spec):
    """Rays go round the circle along two tangents and an arc."""
    ends = all_pairs(*(np.linspace((x, 1), (x, 29), 20) for x in (0, 16)))
    first, second = (points - np.array([8, 15]) for points in ends)
    far = [np.linalg.norm(points, axis=1) for points in (first, second)]
    turn = np.arccos((np.sum(first * second, axis=1) / far[0] / far[1]).clip(-1, 1))
    arc = turn - np.arccos(2.5 / far[0]) - np.arccos(2.5 / far[1])
    around = np.sqrt(far[0] ** 2 - 2.5**2) + np.sqrt(far[1] ** 2 - 2.5**2) + 2.5 * arc
    lengths = np.where(arc > 0, around, np.linalg.norm(first - second, axis=1))
    result = stage("invert", spec(lengths / 3500, ends, 3e-5))
    cell = np.searchsorted(result["z_edges"], 15) - 1, np.searchsorted(result["x_edges"], 8) - 1
    assert result["velocity"][cell] > 2200 and result["velocity_low"][cell] < 1500
    assert np.linalg.norm(result["slow_bodies"][0] - [8, 15]) < 2
    assert np.median(result["velocity_low"]) > 3200


def test_the_dip_of_beds_between_wells_is_fitted(stage, picks_file):
    beds = [
        {"shape": "layer", "z": [top, top + 3], "dip": 15, "change": change}
        for top, change in ((5, "10%"), (13, "-8%"), (21, "12%"))
    ]
    truth = {
        "grid": {"x": [0, 16], "z": [0, 30], "cell": 0.25},
        "model": {"velocity": 2000, "body": beds},
        "geometry": {"sources": 20, "receivers": 20},
        "physics": {"kind": "bent"},
        "noise": {"kind": "gaussian", "level": "0.02 ms"},
    }
    noisy = stage("noise", truth)
    result = stage("invert", {"data": {"file": picks_file(noisy, noisy["data"][0])}})
    assert result.metrics["dip"] == pytest.approx(15, abs=4)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"layers.count": 2, "physics.kind": "straight"}, "head waves"),
        ({"layers.count": 2, "regularizer.kind": "tv"}, "covariance of its own"),
        ({"layers.count": 2, "layers.tie": [{"x": 9, "depth": 4, "interface": 2}]}, "above 2"),
        ({"layers.tie": [{"x": 900, "depth": 4}]}, "outside the grid"),
        ({"layers.tie": [{"x": 9, "y": 3, "depth": 4}]}, "give y"),
        ({"horizon": [{"name": "a", "velocity": 900}] * 2}, "same name"),
    ],
)
def test_layers_that_make_no_sense_are_refused(stage, spec, keys, words):
    with pytest.raises(InputError, match=words):
        stage("check", spec(), keys)


def test_smooth_ground_that_varies_at_depth_is_not_drawn_as_pillars(tmp_path):
    """With rows of nodes as far apart as in a layer, the error is 11% and the coverage 68%."""
    line = synthetic.simulate(synthetic.smooth, "refraction", 0.01, seed=502)
    result = tomoctl.run_stage("invert", line.spec(tmp_path))
    inside = (result["velocity_low"] <= line.velocity) & (line.velocity <= result["velocity_high"])
    assert result.metrics["layers"] == 1
    assert line.error(result) < 0.08 and inside[line.covered].mean() > 0.85
