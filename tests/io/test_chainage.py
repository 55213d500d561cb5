"""Lines that are placed by a surveyor's table, or unrolled along their own sensors."""

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from tomoctl import InputError
from tomoctl.core.notes import Notes
from tomoctl.io.chainage import Surveyed, read_chainage, read_spot_heights
from tomoctl.survey.alignment import Alignment

FOOT, PEGS = 0.3048, np.arange(0.0, 93, 4)
HEADER = "chainage,easting,northing,elevation"


def course(x, bend=30.0):
    """North-east for 48 m, and then turned clockwise."""
    ways = np.radians([40, 40 + bend])
    legs = np.column_stack([np.minimum(x, 48), np.maximum(x - 48, 0)])
    return legs @ np.column_stack([np.sin(ways), np.cos(ways)]) + [512000, 4100000]


def height(x):
    return 200 + 0.05 * x + np.sin(x / 15)


ROWS = np.column_stack([PEGS, course(PEGS), height(PEGS)])


def spell(rows, header=HEADER, mark=","):
    lines = [mark.join(f"{value:.6f}" for value in row) for row in rows]
    return "\n".join([header] * bool(header) + lines) + "\n"


def changed(row, column, value):
    rows = ROWS.copy()
    rows[row, column] = value
    return rows


def two_layers(offsets):
    return np.minimum(offsets / 600, offsets / 2000 + 12 * np.sqrt(600**-2 - 2000**-2))


@pytest.fixture
def placed(read, file):
    """Picks from shots at -10, 46 and 110 m, timed over the straight distances on the map."""

    def picks(table=ROWS, heights=None, size=1.0, head="sx,rx,t", bend=30.0, **given):
        s, r = (each.ravel() for each in np.meshgrid([-10.0, 46, 110], PEGS))
        times = two_layers(np.linalg.norm(course(s, bend) - course(r, bend), axis=1))
        columns = [s / size, r / size, times] + ([heights(s), heights(r)] if heights else [])
        head += ",shot elevation,geophone elevation" * bool(heights)
        chainage = Surveyed(file(spell(table), "pegs.csv"), **given)
        return read(spell(np.column_stack(columns), head), chainage=chainage)

    return picks


@pytest.mark.parametrize(
    "text",
    [
        spell(ROWS),
        spell(ROWS, "", "\t"),
        spell(ROWS[::-1]),
        spell(np.vstack([ROWS[:13], ROWS[12:]])),
        spell(ROWS, "Station E N RL", " "),
        spell(ROWS, "Ch (m),X,Y,Z"),
        spell(ROWS, "Chainage (m),Easting (m),Northing (m),Level (mAOD)"),
        spell(ROWS, "x,easting,northing,z"),
        spell(ROWS, "Estaca;Este;Norte;Cota", ";").replace(".", ","),
        spell(ROWS[:, [3, 2, 1, 0]], "Height,Northing,Easting,Distance"),
        spell(np.c_[1:25, ROWS], "Station,Chainage,Easting,Northing,Elevation"),
        spell(np.c_[1:25, ROWS], ""),
        "".join(f"G{n},{line}\n" for n, line in enumerate(spell(ROWS, "").split())),
        "".join(f"0+{row[0]:03.0f},{spell([row[1:]], '')}" for row in ROWS),
        spell(ROWS / FOOT, "chainage (ft),easting (ft),northing (ft),elevation (ft)"),
        spell(ROWS / [FOOT, 1, 1, 1], "sta ft,E (m),N (m),level (m)"),
    ],
    ids=lambda text: text[:30],
)
def test_ordinary_tables_read_alike(file, text):
    found = read_chainage(Surveyed(file(text)))
    np.testing.assert_allclose(found.alignment.rows, ROWS, rtol=0, atol=1e-5)
    assert found.warnings == []


def test_columns_and_a_unit_can_be_given(file):
    text = spell(np.c_[ROWS[:, [2, 1, 0, 3]] / FOOT, PEGS**2], "a,b,c,d,e")
    given = Surveyed(file(text), ("northing", "easting", "chainage", "elevation", "-"), "feet")
    np.testing.assert_allclose(read_chainage(given).alignment.rows, ROWS, rtol=0, atol=1e-5)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (spell(ROWS / [FOOT, 1, 1, 1]), "chainage seems to be in feet"),
        (spell(ROWS / [1, FOOT, FOOT, FOOT], ""), "easting seems to be in feet"),
        (spell(ROWS, "chainage (ft),easting,northing,elevation"), "others not at all"),
        (spell(ROWS / [1, 1e5, 1e5, 1]), "degrees"),
        (spell(np.c_[1:25, ROWS[:, 1:]]), "no station number"),
        (spell(changed(5, [1, 2], ROWS[5, [2, 1]])), "line 7: .* are swapped"),
        (spell(changed(0, [1, 2], ROWS[0, [2, 1]])), "line 2: .* are swapped"),
        (spell(changed(23, 1, ROWS[23, 1] + 30)), "line 25: .* mistyped"),
        (spell(changed(slice(12, None), 0, PEGS[:11:-1])), "runs backwards"),
        (spell(changed(9, 0, 32)), "line 11: this chainage is also on line 10"),
        (spell(changed(7, 3, 0)), "line 9: the elevation"),
        (spell(ROWS[:, 1:], "easting,northing,elevation"), "no column for the chainage"),
        (spell(ROWS, "chainage,easting,northing,Höhe"), "unless 'Höhe' is that"),
        (spell(ROWS[:, [0, 3]], ""), "no column for the northing"),
        (spell(ROWS[:1]), "two ends"),
    ],
    ids=lambda text: text[:25],
)
def test_a_bad_table_is_refused_with_its_cause(file, text, cause):
    with pytest.raises(InputError, match=cause):
        read_chainage(Surveyed(file(text)))


def test_eastings_that_look_like_northings_get_a_warning(file):
    (warning,) = read_chainage(Surveyed(file(spell(ROWS[:, [0, 2, 1, 3]], "")))).warnings
    assert "swapped" in warning


def test_coarse_coordinates_are_no_fault_and_no_bend(file):
    rows = np.c_[PEGS, course(PEGS, 0) + np.random.default_rng(0).normal(0, 0.25, (24, 2))]
    line = read_chainage(Surveyed(file(spell(rows, "")))).alignment
    np.testing.assert_allclose(line.chords(0 * PEGS[1:], PEGS[1:]), PEGS[1:], rtol=1e-3)


@given(st.integers(0, 10**6))
def test_places_along_a_line_are_those_of_shapely(seed):
    random = np.random.default_rng(seed)
    angles = random.uniform(0, 6.3) + random.uniform(-0.3, 0.3, 5).cumsum()
    corners = (random.uniform(5, 30, (5, 1)) * np.c_[np.cos(angles), np.sin(angles)]).cumsum(axis=0)
    line, other = Alignment.through(corners), shapely.LineString(corners)
    x = random.uniform(0, other.length, 9)
    places = shapely.get_coordinates(shapely.line_interpolate_point(other, x))
    np.testing.assert_allclose(line.at(x), places, atol=1e-9)
    np.testing.assert_allclose(line.locate(places), [x, 0 * x], atol=1e-9)


def test_sensors_keep_their_chainage_and_get_their_heights(placed):
    picks = placed()
    np.testing.assert_allclose(np.unique(picks.receivers, axis=0), ROWS[:, [0, 3]] * [1, -1])
    shots = np.unique(picks.sources, axis=0)
    np.testing.assert_allclose(picks.alignment.at(shots[:, 0])[:, :2], course(shots[:, 0]), 0, 1e-4)
    np.testing.assert_allclose(-shots[:, 1], height(np.array([-10, 46, 110])), atol=0.9)
    assert picks.in_elevation and picks.warnings == ()


def test_times_become_those_of_a_straight_line(placed):
    level = ROWS * [1, 1, 1, 0]
    picks = placed(level)
    np.testing.assert_allclose(picks.times, two_layers(picks.distances), rtol=2e-3)
    raw = two_layers(
        np.linalg.norm(course(picks.sources[:, 0]) - course(picks.receivers[:, 0]), axis=1)
    )
    assert np.abs(raw / picks.times - 1).max() > 0.02 and "crooked" in picks.notes[-1]
    assert "split it" in placed(np.c_[PEGS, course(PEGS, 90), PEGS * 0], bend=90).doubts[0]


def test_own_heights_go_on_the_surveyors_datum(placed):
    picks = placed(heights=lambda x: height(x) - 190)
    np.testing.assert_allclose(-picks.sources[:, 1], height(picks.sources[:, 0]), atol=1e-5)
    np.testing.assert_allclose(
        placed(heights=lambda x: 0 * x).receivers, picks.receivers, atol=1e-5
    )
    assert "differ from those" in placed(heights=lambda x: height(x) + np.cos(x)).doubts[0]


def test_a_table_is_in_the_unit_of_its_picks(placed):
    picks = placed(ROWS / FOOT, size=FOOT, head="sx (ft),rx (ft),t")
    np.testing.assert_allclose(picks.receivers, placed().receivers, atol=1e-5)
    assert "may be in feet" in placed(ROWS / FOOT).doubts[0]
    assert placed(ROWS / FOOT, length_unit="ft").warnings == ()


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"table": ROWS[:15]}, "falls short.* Add the rest"),
        ({"size": FOOT}, "falls short.* in feet"),
        ({"table": ROWS * [-1, 1, 1, 1]}, "runs backwards"),
        ({"heights": lambda x: height(92 - x)}, "runs backwards"),
        ({"heights": lambda x: height(x) / FOOT}, "heights are in feet"),
        ({"heights": lambda x: -height(x)}, "upside down"),
    ],
)
def test_picks_that_do_not_suit_the_table_are_refused(placed, given, cause):
    with pytest.raises(InputError, match=cause):
        placed(**given)


def test_a_table_that_ends_a_little_early_is_extended(placed):
    picks = placed(ROWS[:-1])
    np.testing.assert_allclose(picks.alignment.at(PEGS)[:, :2], course(PEGS), 0, 1e-4)
    assert "a little short" in picks.warnings[0]


def on_map(bend):
    s, r = (each.ravel() for each in np.meshgrid([-10.0, 46, 110], PEGS))
    times = two_layers(np.linalg.norm(course(s, bend) - course(r, bend), axis=1))
    return spell(np.c_[course(s, bend), course(r, bend), times], "sx,sy,rx,ry,t"), s, r


def test_sensors_on_the_map_are_unrolled(read, file):
    text, s, r = on_map(30)
    for table, first in ((None, -10), (file(spell(ROWS * [1, 1, 1, 0])), 0)):
        picks = read(text, chainage=Surveyed(table))
        np.testing.assert_allclose(
            [picks.sources[:, 0], picks.receivers[:, 0]], [s - first, r - first], atol=1e-4
        )
        np.testing.assert_allclose(picks.times, two_layers(np.abs(s - r)), rtol=2e-3)
    with pytest.raises(InputError, match="swapped in one"):
        read(text, chainage=Surveyed(file(spell(ROWS[:, [0, 2, 1, 3]]))))


def test_a_straight_line_is_the_plain_section(read):
    plain, unrolled = read(on_map(0)[0]), read(on_map(0)[0], chainage=Surveyed())
    np.testing.assert_allclose(unrolled.sources, plain.sources, atol=1e-6)
    np.testing.assert_array_equal(unrolled.times, plain.times)


def test_what_is_no_line_on_the_map_is_refused(read):
    with pytest.raises(InputError, match="no map coordinates"):
        read("sx,rx,t\n0,10,0.01\n0,20,0.02\n", chainage=Surveyed())
    x, y = (each.ravel() for each in np.meshgrid(np.arange(6.0) * 10 + 5, np.arange(5.0) * 10))
    area = spell(np.c_[0 * x, 0 * x, x, y, np.hypot(x, y) / 900], "sx,source northing,rx,ry,t")
    with pytest.raises(InputError, match="cover an area"):
        read(area, chainage=Surveyed())


@pytest.mark.parametrize(
    "text",
    [
        spell(ROWS[:, 1:], ""),
        spell(ROWS[:, 1:], "x y z", " "),
        spell(np.c_[1:25, ROWS[:, 1:]], ""),
        spell(np.c_[1:25, ROWS[:, 1:]], "Point,E,N,RL"),
        spell(ROWS[:, [2, 1, 3]], "Northing,Easting,Level"),
        spell(ROWS[:, 1:] / FOOT, "easting (ft),northing (ft),elevation (ft)"),
        spell(np.vstack([ROWS[:, 1:], [512000, 4100009, -9999]]), "easting,northing,elevation"),
    ],
)
def test_spot_heights_are_read_as_a_surveyor_writes_them(file, text):
    np.testing.assert_allclose(read_spot_heights(file(text), Notes()), ROWS[:, 1:], 0, 1e-5)


@pytest.mark.parametrize("text", [spell(ROWS[:, 1:], "x,y,depth"), spell(ROWS, "")])
def test_spot_heights_whose_columns_are_unclear_are_refused(file, text):
    with pytest.raises(InputError, match="easting, northing, elevation"):
        read_spot_heights(file(text), Notes())
