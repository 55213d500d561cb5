"""Whether a survey shows a body, and the least layout that does."""

import json
from pathlib import Path

import numpy as np
import pytest

import tomoctl

ROCK = {"shape": "layer", "z": [20, 30], "velocity": 3000}
LINE = {
    "grid": {"x": [0, 48], "z": [0, 30], "cell": [2, 1]},
    "model": {"velocity": 500, "gradient": 15, "body": [ROCK | {"name": "rock"}]},
    "geometry": {"kind": "surface", "sources": 5, "receivers": 24},
    "physics": {"kind": "bent"},
    "noise": {"kind": "gaussian", "level": "0.5 ms"},
}


def test_the_strength_is_that_of_a_matched_filter(stage, spec):
    plain = stage("forward", spec, {"model.body": []})["data"]
    spec["model"]["body"][0]["name"] = "lens"
    result = stage("forward", spec)
    kept = np.argsort(np.abs(result["data"] - plain))[:-3]  # 5% of 64 could be mispicks
    _, (squares,), *_ = np.linalg.lstsq(plain[kept, None], result["data"][kept], rcond=None)
    assert result.metrics["target_strength"]["lens"] == pytest.approx(squares**0.5 / 1e-4, rel=0.01)
    assert result.metrics["targets_seen"] == ["lens"]
    assert np.array_equal(result["target_cells"][0], result["velocity"] > 2100)
    drowned = stage("forward", spec, {"noise.level": "3 ms"})
    assert drowned.metrics["targets_seen"] == [] and '"lens" is not seen' in drowned.warnings[0]


@pytest.mark.parametrize(
    ("length", "heads", "seen"), [(36, 0, []), (48, 4, []), (120, 60, ["rock"])]
)
def test_rock_is_seen_once_enough_picks_are_head_waves(stage, length, heads, seen):
    result = stage("forward", LINE, {"grid.x": [0, length]})
    offsets, z = np.abs(result["sources"] - result["receivers"])[:, 0], np.arange(0.05, 20, 0.1)
    direct = 2 / 15 * np.arcsinh(15 * offsets / 1000)
    head = offsets / 3000 + 0.2 * np.sqrt((500 + 15 * z) ** -2 - 3000**-2.0).sum()
    assert (head < direct - 5e-4).sum() == pytest.approx(heads, rel=0.25)
    assert result.metrics["targets_seen"] == seen


def test_an_unnamed_body_that_is_not_seen_is_said_and_drawn(stage):
    result = stage("invert", LINE, {"model.body": [ROCK]})
    assert result.metrics["verdict"] == "doubtful"
    assert any("model.body.0 is not seen" in text for text in result.metrics["verdict_reasons"])
    truth, estimate, *_ = result.figure("tomogram").axes
    assert truth.get_ylim() == estimate.get_ylim() == (30, 0)
    assert estimate.images[-1].get_interpolation() == "nearest" and not estimate.texts
    assert any(line.get_gid() == "outline" for line in estimate.lines)


def test_a_sweep_gives_the_least_layout(cli):
    sweep = {"grid.x": [[0, 120], [0, 36], [0, 80]], "geometry.sources": [2, 5]}
    spec = LINE | {"stages": ["forward"], "sweep": sweep, "study": {"keep": "tables"}}
    said = cli("run", spec, "--no-figures").stdout
    assert 'detects "rock" has grid.x = [0, 80] and geometry.sources = 2.' in said
    (found,) = json.loads(Path("results/spec/summary.json").read_text())["least_layouts"]
    assert found["layouts"] == [{"grid.x": "[0, 80]", "geometry.sources": 2}]
    said = cli("run", spec, "--no-figures", "--set", "noise.level=1").stdout
    assert 'None of these layouts detects "rock".' in said


def test_a_spread_of_a_given_length_lies_about_the_middle(stage):
    whole = stage("forward", LINE)
    part = stage("forward", LINE, {"grid.x": [-36, 84], "geometry.length": 48})
    for name in ("sources", "receivers"):
        np.testing.assert_allclose(part[name], whole[name], atol=1e-9)
    with pytest.raises(tomoctl.InputError, match="longer than the grid"):
        stage("forward", LINE, {"geometry.length": 49})
