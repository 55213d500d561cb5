"""Any layout with no settings, against closed forms; and the verdict."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from layouts import hole_sweep, score
from random_surveys import LAYOUTS, Survey, all_pairs, shot_holes

from tomoctl import InputError

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("first", [500, 510])
def test_random_layouts_are_right_and_called_sound(first):
    """The benchmark asks for 95% right and 90% sound, so ten may have one of each miss."""
    scores = [score(seed) for seed in range(first, first + len(LAYOUTS))]
    assert max(each.error for each in scores) < 0.05, scores
    assert sum(each.right for each in scores) >= 9, scores
    assert sum(each.verdict == "sound" for each in scores) >= 9, scores


@pytest.mark.parametrize("relief", [0, 8])
def test_a_deeper_shot_hole_changes_the_tomogram_little(relief):
    errors, changes = hole_sweep([0, 2, 4, 6, 12, 20], relief).T
    assert errors.max() < 0.01 and changes.max() < 0.06


@pytest.fixture
def invert(stage, tmp_path):
    return lambda survey, keys=None: stage("invert", survey.save(tmp_path / "picks.csv"), keys)


def test_the_grid_grows_where_rays_press_and_a_given_one_is_doubted(invert):
    """Between two wells in a gradient that points sideways, rays bow out of their plane."""
    wells = [np.linspace((x, 0, 1), (x, 0, 30), 10) for x in (0, 30)]
    beside = np.linspace((15, -3, 1), (15, -3, 30), 10)
    ends = all_pairs(np.vstack([wells[0], beside]), np.vstack([wells[1], beside + 0.5]))
    survey = Survey("", *ends, 2000, np.array([0, 90.0, 0]), 0.002)
    keys = {"data.dimensions": 3, "grid.cell": [3, 1, 3], "appraisal.enabled": False}
    result = invert(survey, keys)
    assert any("widened" in choice["reason"] for choice in result.choices)
    assert not any("runs along" in warning for warning in result.warnings)
    assert result["y_edges"][-1] > 4


def test_rays_along_the_floor_of_a_given_grid_make_a_result_doubtful(invert):
    reasons = invert(shot_holes(0), {"grid.z": [0, 40]}).metrics["verdict_reasons"]
    assert any("along the bottom" in reason and "grid.z" in reason for reason in reasons)


def test_large_shifts_count_against_the_result(stage, picks_file):
    survey = shot_holes(0)
    ends = {"sources": survey.sources, "receivers": survey.receivers}
    for size, verdict in ((1e-3, "sound"), (0.03, "doubtful")):
        triggers = size * np.random.default_rng(0).permutation(np.linspace(0, 1, 9)).repeat(48)
        result = stage(
            "invert", {"data": {"file": picks_file(ends, survey.exact_times() + triggers)}}
        )
        assert result.metrics["verdict"] == verdict
    assert "source_shifts" in result.metrics["verdict_reasons"][0]


@pytest.mark.parametrize("nearest", [0.0, 0.1])
@pytest.mark.parametrize("delay", [0, 8e-3])
def test_picks_at_or_near_zero_offset_give_the_delay(stage, picks_file, nearest, delay):
    geophones = np.linspace((0, 0), (69, 0), 24)
    shots = geophones[::4] + np.array([nearest, 0])
    ends = {"sources": shots.repeat(24, axis=0), "receivers": np.tile(geophones, (6, 1))}
    times = Survey("", *ends.values(), 600, np.array([0, 45.0])).exact_times()
    times += delay + 1e-4 * np.random.default_rng(2).normal(size=len(times))
    metrics = stage("invert", {"data": {"file": picks_file(ends, times)}}).metrics
    assert ("delay" in metrics) == bool(delay) and metrics["verdict"] == "sound"
    assert abs(metrics.get("delay", 0) - delay) <= 2.5 * metrics.get("delay_std", 0) < 5e-4


def test_a_coarse_cell_widens_the_error_bars_until_they_hold(invert):
    survey = replace(shot_holes(0), noise=0.001)
    fine, coarse = (invert(survey, {"grid.cell": cell}) for cell in ([4, 2], [10, 10]))
    assert survey.score(coarse)[1] > 0.9
    narrow, wide = (np.median(r["velocity_std"][r["coverage"] > 0]) for r in (fine, coarse))
    assert wide > 2 * narrow


def test_the_verdict_comes_first_and_can_be_expected(cli, tmp_path):
    spec = shot_holes(2).save(tmp_path / "picks.csv")
    spec["expect"] = {"invert.verdict": {"equals": "sound"}}
    assert cli("run", spec, "--no-figures").stdout.startswith("Verdict: sound")
    assert "## Verdict\n\n**Sound.**" in Path("results/spec/report.md").read_text()
    bad = cli("run", spec, "--no-figures", "--set", "physics.kind=straight", status=3)
    assert bad.stdout.startswith("Verdict: failed\n- ") and "expected = sound" in bad.stderr
    assert "## Verdict\n\n**Failed.**" in Path("results/spec/report.md").read_text()
    assert json.loads(cli("invert", spec, "--json", "--no-figures").stdout)["verdict"] == "sound"


LAKE = {
    "grid": {"x": [0, 200], "z": [0, 40], "cell": 1},
    "topography": {"points": [[0, 10], [200, 10]]},
    "water": {"velocity": 1500},
    "model": {"velocity": 2500},
    "geometry": {
        "kind": "points",
        "sources": [[0, 0]],
        "receivers": [[20, 0], [200, 0], [150, 10]],
    },
    "physics": {"kind": "bent"},
}


def test_simulated_water_gives_direct_and_head_waves(stage):
    vertical = np.sqrt(1500.0**-2 - 2500.0**-2)
    expected = [20 / 1500, 200 / 2500 + 20 * vertical, 150 / 2500 + 10 * vertical]
    np.testing.assert_allclose(stage("forward", LAKE)["data"], expected, rtol=1e-4)


def test_a_shore_has_air_over_the_land_and_water_over_the_rest(stage):
    keys = {"topography.points": [[0, 0], [200, 20]], "water.level": 10}
    geometry = {"kind": "points", "sources": [[0, 0]], "receivers": [[190, 10]]}
    velocity = stage("forward", LAKE | {"geometry": geometry}, keys)["velocity"]
    assert np.isnan(velocity[2, 50]) and np.isnan(velocity[8, 190])
    np.testing.assert_allclose(velocity[[7, 12, 25], [50, 190, 190]], [2500, 1500, 2500])


NOTCH = {
    "grid": {"x": [0, 10], "z": [0, 10], "cell": 0.1},
    "topography": {"closed": True, "points": [[0, 0], [10, 0], [10, 10], [5, 5], [0, 10]]},
    "model": {"velocity": 1000},
    "geometry": {"kind": "points", "sources": [[1, 8]], "receivers": [[9, 8]]},
    "physics": {"kind": "bent"},
}


@pytest.mark.parametrize("flip", [1, -1])
def test_a_ray_goes_round_a_notch_in_an_outline(stage, flip):
    def flipped(points):
        return [[x, 5 + flip * (z - 5)] for x, z in points]

    keys = {
        f"geometry.{role}": flipped(NOTCH["geometry"][role]) for role in ("sources", "receivers")
    }
    keys["topography.points"] = flipped(NOTCH["topography"]["points"])
    assert stage("forward", NOTCH, keys)["data"] == pytest.approx(10 / 1000, rel=0.025)


@pytest.mark.parametrize(
    ("spec", "keys", "words"),
    [
        (NOTCH, {"physics.kind": "straight"}, "round a corner"),
        (NOTCH, {"topography.points": [[0, 0], [10, 10], [10, 0], [0, 10]]}, "crosses itself"),
        (NOTCH, {"topography.points": [[0, 0], [5, 5], [10, 10]]}, "not in line"),
        (NOTCH, {"geometry.sources": [[5, 9]]}, "outside the outline"),
        (NOTCH, {"water.velocity": 1500}, "exclude each other"),
        (LAKE, {"water.level": 12}, "above the water"),
        (LAKE, {"physics.kind": "straight"}, "bends rays"),
        (LAKE | {"topography": {}}, {}, "needs a bed"),
    ],
)
def test_water_and_outlines_that_make_no_sense_are_refused(stage, spec, keys, words):
    with pytest.raises(InputError, match=words):
        stage("forward", spec, keys)
