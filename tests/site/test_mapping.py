"""The map of lines whose members are made here, with errors of a known size."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import dblquad
from scipy.spatial.distance import cdist

import tomoctl
from tomoctl.core.files import InputFile
from tomoctl.io.results import StageResult
from tomoctl.site.kriging import Known, Kriging, band
from tomoctl.site.lines import SHARED
from tomoctl.workflow import sites

ORIGIN, FOOT, ERROR = np.array([500_000.0, 4_100_000.0]), 0.3048, 0.08
EDGES, LADDER = np.linspace(0, 100, 26), np.geomspace(0.2, 1.3, 20)
SQUARE = np.add(ORIGIN, [[20, 20], [80, 20], [80, 80], [20, 80]]).tolist()
ENDS = {"A": [0, 25, 100, 25], "B": [0, 75, 100, 75], "C": [25, 0, 25, 100], "D": [75, 0, 75, 100]}


def rock(x, y):
    return 8 + 0.04 * (x - 50) + np.sin(y / 25)


def ground(x, y):
    return 100 + 0.02 * x


def line(ends, factor=1.0, speed=3000.0, horizons=(), depth=rock):
    """Its members are off by `ERROR` as a whole, about `factor` times the truth.

    A horizon under 1000 m/s is at 2 m in all of them, and any other is on rock.
    """
    course = np.array([[0, *ends[:2]], [100, *ends[2:]]], float)
    x = (EDGES[1:] + EDGES[:-1]) / 2
    plan = [np.interp(x, course[:, 0], axis) for axis in course.T[1:]]
    scores = np.random.default_rng(0).normal(size=120)
    scores = np.append(scores, -scores)[:, None] / np.sqrt(np.mean(scores**2))
    members = factor * depth(*plan) * np.exp(ERROR * scores)
    velocities = np.append(horizons, speed * LADDER)
    depths = np.array([0 * members + 2 if v < 1000 else members for v in velocities])
    arrays = {
        "x_edges": EDGES,
        "z_edges": np.array([0, 0.5]),
        "sources": np.array([[0.0, 0], [100, 0]]),
        "receivers": np.array([[100.0, 0], [0, 0]]),
        "ground": np.column_stack([x, -ground(*plan)]),
        "vertical": np.array("elevation"),
        "chainage": course + np.append(0, ORIGIN),
        "horizon_names": np.array(horizons),
        "member_velocities": velocities,
        "member_depths": np.where((velocities < speed)[:, None, None], depths, 40),
        "member_seen": np.outer(velocities < speed, x > 0),
    }
    return StageResult(
        "invert", arrays, {"verdict": "sound", "refractor_velocity": speed}, [], [], "", ""
    )


def lines(**given):
    return {name: line(ends, **given) for name, ends in ENDS.items()}


def mapped(found, files=None, horizon=(), **site):
    spec = {"line": [{"name": "A", "data": {"file": "a.csv"}}], "horizon": list(horizon)}
    spec = tomoctl.load_spec(spec | {"site": {"outline": SQUARE, "cell": 5} | site})
    return sites.mapped(spec, found, files or {})


def hole(x, y, depth=None, **more):
    return {"x": ORIGIN[0] + x, "y": ORIGIN[1] + y, "rock_depth": depth or rock(x, y), **more}


def cells(result):
    middles = ((result[f"{a}_edges"][1:] + result[f"{a}_edges"][:-1]) / 2 for a in "xy")
    return np.meshgrid(*map(np.subtract, middles, ORIGIN))


def moved(result, move):
    rows = result["chainage"]
    return replace(
        result, arrays=result.arrays | {"chainage": np.c_[rows[:, 0], move(rows[:, 1:])]}
    )


def interval(metrics, name="volume"):
    """Its deviation, as a share."""
    return np.log(metrics[f"{name}_high"] / metrics[f"{name}_low"]) / 3.92


@pytest.fixture(scope="module")
def plain():
    return mapped(lines())


def test_kriging_holds_fields_that_are_drawn_by_cholesky():
    random, held, misses = np.random.default_rng(0), [], []
    for _ in range(12):
        places = random.uniform(0, 100, (80, 2))
        scaled = cdist(places, places) / random.uniform(10, 40)
        field = np.linalg.cholesky((1 + scaled) * np.exp(-scaled)) @ random.normal(size=80)
        errors = np.full(40, 0.05)
        known = Known.measured(places[:40], field[:40] + errors * random.normal(size=40), errors, 1)
        best, low, high = band(Kriging(known, 0 * errors, (5, 150), 0.5).at(places, np.zeros(1), 2))
        held.append((low < field) & (field < high))
        misses.append(best[:40] - field[:40])
    assert 0.91 < np.mean(held, axis=0)[40:].mean() < 0.99 and np.std(misses) < 0.05


def test_the_map_and_its_volume_are_the_true_ones(plain):
    x, y = cells(plain)
    inside = (np.abs(x - 50) < 30) & (np.abs(y - 50) < 30)
    np.testing.assert_allclose(plain["rock_depth"][inside], rock(x, y)[inside], rtol=0.02)
    heights = ground(x, y) - rock(x, y)
    np.testing.assert_allclose(plain["rock_elevation"][inside], heights[inside], atol=0.2)
    assert plain.metrics["volume"] == pytest.approx(
        dblquad(lambda y, x: rock(x, y), 20, 80, 20, 80)[0], 0.01
    )
    assert plain.metrics["verdict"] == "sound" and plain.metrics["area"] == pytest.approx(3600)
    np.testing.assert_allclose(np.sort(plain["crossings"][:, 2:].ravel()), [25] * 4 + [75] * 4)


def test_what_the_lines_share_does_not_average_away(plain):
    assert interval(plain.metrics) == pytest.approx(
        ERROR * np.sqrt(SHARED + (1 - SHARED) / 4), 0.12
    )


def test_one_borehole_mends_and_narrows_every_line(plain):
    tied = mapped(lines(factor=1.12), borehole=[hole(25, 30)])
    assert tied.metrics["volume"] == pytest.approx(plain.metrics["volume"], 0.025)
    assert interval(tied.metrics) < 0.45 * interval(plain.metrics)
    widths = [np.ptp(each["line_depths"][0, 1:], axis=0) for each in (tied, plain)]
    assert (widths[0] < 0.6 * widths[1]).all()
    np.testing.assert_allclose(tied["borehole_untied"][0, 0], 1.12 * rock(25, 30), rtol=0.02)


def test_misties_are_listed_before_tying_and_are_then_gone():
    result = mapped(lines() | {"A": line(ENDS["A"], 1.08)})
    with_a = result["crossing_lines"][:, 0] == 0
    true = rock(*(result["crossings"][:, :2] - ORIGIN).T)
    np.testing.assert_allclose(result["mistie"], 0.08 * true * with_a, atol=0.03)
    tied = result["line_depths"][0, 0, :25] / rock(EDGES[1:] - 2, 25)
    assert result.metrics["verdict"] == "sound" and 1 < tied.mean() < 1.04


def test_a_line_beyond_the_bands_is_doubted_and_counts_less(plain):
    result = mapped(lines() | {"A": line(ENDS["A"], 1.6)})
    assert result.metrics["misties_beyond"] == 2
    assert "Where A and C cross" in result.metrics["verdict_reasons"][0]
    assert result.metrics["volume"] == pytest.approx(plain.metrics["volume"], 0.06)


def test_a_reversed_line_is_named():
    backwards = moved(line(ENDS["A"]), lambda ends: ends[::-1])
    reasons = mapped(lines() | {"A": backwards}).metrics["verdict_reasons"]
    assert "chainage of A may run backwards" in reasons[0] and "ground differs" in reasons[-1]


def test_the_answer_does_not_turn_with_the_site(plain):
    turn = np.array([[0.8, 0.6], [-0.6, 0.8]])

    def turned(places):
        return (places - ORIGIN) @ turn + ORIGIN

    found = {name: moved(each, turned) for name, each in reversed(lines().items())}
    again = mapped(found, outline=turned(SQUARE).tolist())
    for name in ("volume", "volume_low", "volume_high"):
        assert again.metrics[name] == pytest.approx(plain.metrics[name], 0.01)


def test_rock_is_slow_enough_for_every_line():
    result = mapped(lines() | {"A": line(ENDS["A"], speed=1900.0)})
    assert result.metrics["rock_velocity"] < 1900 and result.metrics["verdict"] == "sound"


def test_the_map_is_blank_far_from_the_lines():
    found = {
        "A": line([0, 0, 100, 0]),
        "B": line([0, 300, 100, 300], depth=lambda x, y: rock(x, 0)),
    }
    result = mapped(
        found, outline=np.add(ORIGIN, [[0, 0], [100, 0], [100, 300], [0, 300]]).tolist()
    )
    (x, y), shown = cells(result), np.isfinite(result["rock_depth"])
    assert (
        shown[(x > 5) & (x < 95) & (y > 0) & (y < 40)].all()
        and not shown[np.abs(y - 150) < 95].any()
    )
    assert "blank over 6" in result.metrics["verdict_reasons"][0]


def test_horizons_keep_to_their_ground_and_volumes_add_up():
    horizon = [{"name": "hard", "velocity": 2800}, {"name": "firm", "velocity": 700}]
    found = lines(factor=1.12, horizons=(2800.0, 700.0))
    result = mapped(found, horizon=horizon, borehole=[hole(25, 30)], formation=91)
    hard, firm = result["horizon_depth"]
    shown = np.isfinite(hard + firm)
    np.testing.assert_allclose(hard[shown], result["rock_depth"][shown], rtol=0.01)
    np.testing.assert_allclose(firm[shown], 2, rtol=0.01)
    assert result["layer_names"].tolist()[:3] == ["ground to firm", "firm to rock", "rock to hard"]
    volumes, cuts, metrics = (
        result["layer_volumes"][:, 0],
        result["layer_cuts"][:, 0],
        result.metrics,
    )
    np.testing.assert_allclose(
        [volumes[0], volumes[:2].sum()], [7200, metrics["volume"]], rtol=0.005
    )
    np.testing.assert_allclose([cuts.sum(), metrics["cut"]], 10 * 3600, rtol=1e-3)
    assert metrics["rock_cut"] == pytest.approx(10 * 3600 - metrics["volume"], 0.01)


def spot_heights(mound=0.0):
    """Every 5 m, with a pyramid of this height, 40 m square, between the lines."""
    x, y = (each.ravel() for each in np.meshgrid(*[np.arange(-25.0, 126, 5)] * 2))
    rise = mound * np.maximum(1 - np.maximum(np.abs(x - 50), np.abs(y - 50)) / 20, 0)
    return np.column_stack([x + ORIGIN[0], y + ORIGIN[1], ground(x, y) + rise])


def with_ground(rows, found=None, **site):
    text = "E,N,RL\n" + "".join(f"{a},{b},{c}\n" for a, b, c in rows)
    files = {"site.topography_file": InputFile("dem", text.encode())}
    return mapped(found or lines(), files, formation=99, **site)


def test_a_surveyed_ground_replaces_the_interpolated_one(plain):
    assert with_ground(spot_heights(3)).metrics["cut"] == pytest.approx(2 * 3600 + 40**2, 0.01)
    shifted = with_ground(np.add(spot_heights(), [0, 0, 40])).metrics
    assert "datum" in shifted["verdict_reasons"][0]
    assert shifted["volume"] == pytest.approx(plain.metrics["volume"], 0.005)
    assert "by about 0.3 m" in with_ground(np.add(spot_heights(), [0, 0, 0.3])).warnings[0]
    with pytest.raises(tomoctl.InputError, match="swapped"):
        with_ground(spot_heights()[:, [1, 0, 2]])


def test_lines_without_heights_are_laid_on_a_surveyed_ground(plain):
    found = lines()
    for each in found.values():
        each.arrays.update(ground=each["ground"] * [1, 0], vertical=np.array("depth"))
    result = with_ground(spot_heights(), found)
    np.testing.assert_allclose(result["rock_elevation"], plain["rock_elevation"], atol=0.1)
    assert not result.warnings


@pytest.mark.parametrize("height", [5, -4])
def test_relief_that_no_line_crosses_may_be_made_or_natural(height):
    result = with_ground(spot_heights(height))
    x, y = cells(result)
    top = (x == 47.5) & (y == 47.5)
    low, high = (result[f"rock_depth_{end}"][top] for end in ("low", "high"))
    for depth in rock(47.5, 47.5) + np.array([0, 0.875 * height]):
        assert low < depth < high
    assert f"{'higher' if height > 0 else 'lower'} than the lines allow" in result.warnings[0]
    drilled = with_ground(spot_heights(height), borehole=[hole(47.5, 47.5, depth)])
    assert drilled["rock_depth"][top] == pytest.approx(depth, 0.05)


@pytest.mark.parametrize(("value", "cause"), [(0, "lower than the lines"), (-9999, "left out")])
@pytest.mark.parametrize("place", [(52.5, 50), (52.5, 25)])
def test_a_spot_height_that_is_no_height_is_named(plain, place, value, cause):
    rows = spot_heights()
    rows[np.linalg.norm(rows[:, :2] - ORIGIN - place, axis=1) < 3, 2] = value
    result = with_ground(rows)
    assert cause in result.warnings[0] and (result.metrics["verdict"] == "sound") == bool(value)
    for name in ("volume", "volume_high"):
        assert result.metrics[name] == pytest.approx(plain.metrics[name], 6 / 144)  # its cells


def test_a_borehole_gives_the_ground_unless_it_is_on_another_datum():
    near, far = (mapped(lines(), borehole=[hole(52.5, 52.5, elevation=z)]) for z in (101.5, 85))
    x, y = cells(near)
    there = (x == 52.5) & (y == 52.5)
    assert near["ground_elevation"][there] == pytest.approx(101.5, abs=0.1) and not near.warnings
    assert far["ground_elevation"][there] == pytest.approx(ground(52.5, 0), abs=0.1)
    assert "elevation of BH1" in far.metrics["verdict_reasons"][0]


@pytest.mark.parametrize(
    ("fifth", "cause"),
    [
        (line(ENDS["A"]), "A and E lie on top of each other"),
        (moved(line(ENDS["A"]), lambda ends: np.add(ends, [1000, 0])), "E is 900 m from the other"),
    ],
)
def test_a_line_with_a_copied_or_mistyped_table_is_doubted(fifth, cause):
    assert cause in " ".join(mapped(lines() | {"E": fifth}).metrics["verdict_reasons"])


def test_lines_that_are_all_far_apart_are_not_doubted():
    found = {
        str(n): moved(line(ENDS["A"]), lambda ends, n=n: np.add(ends, [600 * n, 0]))
        for n in range(3)
    }
    assert not [text for text in mapped(found).warnings if "from the other" in text]


@pytest.mark.parametrize(
    ("move", "cause"),
    [(lambda ends: ends[:, ::-1], "swapped"), (lambda ends: ends / FOOT, "in feet")],
)
def test_a_line_in_another_frame_is_left_out(move, cause):
    metrics = mapped(lines() | {"A": moved(line(ENDS["A"]), move)}).metrics
    assert list(metrics["left_out"]) == ["A"] and cause in metrics["left_out"]["A"]
    assert metrics["lines"] == 3 and metrics["verdict"] == "doubtful"


def test_elevations_in_feet_are_named_and_not_mapped():
    high = line(ENDS["B"])
    high.arrays["ground"] = high["ground"] / [1, FOOT]
    result = mapped({"A": line(ENDS["A"]), "B": high})
    assert "elevations of B" in result.metrics["verdict_reasons"][0]
    assert np.nanmax(result["ground_elevation"]) < 105


@pytest.mark.parametrize(
    ("holes", "cause"),
    [
        ([hole(5000, 30, 8)], "BH1 is left out: it is 4,900 m from"),
        ([{"x": ORIGIN[1] + 30, "y": ORIGIN[0] + 25, "rock_depth": 8}], "swapped"),
        ([hole(25, 30, rock(25, 30) / FOOT)], "would fit if it were in feet"),
        ([hole(25, 30, 7), hole(25.5, 30, 9)], "contradict: BH1 and BH2"),
    ],
)
def test_a_borehole_that_cannot_be_believed_changes_nothing(plain, holes, cause):
    metrics = mapped(lines(), borehole=holes).metrics
    assert cause in metrics["verdict_reasons"][0] and metrics["boreholes"] == 0
    assert metrics["volume"] == plain.metrics["volume"]


@pytest.mark.parametrize(
    ("site", "cause"),
    [
        ({"outline": [SQUARE[n] for n in (0, 2, 1, 3)]}, r"crosses itself at \(500050.0, 4100050"),
        ({"outline": [SQUARE[0], SQUARE[1], SQUARE[0]]}, "in one line"),
        ({"outline": [corner[::-1] for corner in SQUARE]}, "outline is .* swapped"),
        ({"outline": [*SQUARE[:3], SQUARE[3][::-1]]}, "corner 4 .* swapped"),
        ({"outline": SQUARE[:2]}, "at least 3"),
        ({"cell": 0.01}, "too small"),
        ({"epsg": 4326}, "in degrees"),
        ({"borehole": [hole(1, 2, name="BH2"), hole(3, 4)]}, 'two boreholes are named "BH2"'),
    ],
)
def test_a_bad_site_is_refused_with_its_cause(site, cause):
    with pytest.raises(tomoctl.InputError, match=cause):
        mapped(lines(), **site)


def test_an_outline_may_be_closed_and_go_either_way(plain):
    again = mapped(lines(), outline=[*SQUARE, SQUARE[0]][::-1])
    assert again.metrics["volume"] == pytest.approx(plain.metrics["volume"], 1e-9)
