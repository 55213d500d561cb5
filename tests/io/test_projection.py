import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tomoctl.core.errors import InputError

HEADER = "sx,sy,s_elev,rx,ry,r_elev,t\n"
ALONG = np.arange(0.0, 101, 10)
SHOT, GEOPHONE = np.array([(s, g) for s in (0, 5, 10) for g in range(11) if s != g]).T


def on_map(bearing, aside=0.0):
    """Sensors near 1,000 m on a line in UTM coordinates."""
    east, north = np.sin(np.radians(bearing)), np.cos(np.radians(bearing))
    x, y = 712_345.6 + ALONG * east + aside * north, 7_456_789.1 + ALONG * north - aside * east
    return np.column_stack([x, y, 1000 + ALONG / 20])


def picks_of(sensors):
    times = np.linalg.norm(sensors[SHOT] - sensors[GEOPHONE], axis=1) / 900
    return np.column_stack([sensors[SHOT], sensors[GEOPHONE], times])


@pytest.mark.parametrize("bearing", [0.01, 30, 89, 134, 135, 200, 300, 359])
def test_a_line_at_any_bearing_becomes_a_section(read, spell, bearing):
    picks = read(HEADER + spell(picks_of(on_map(bearing)), form="{:.17g}"))
    along = 100 - ALONG if 135 < bearing <= 315 else ALONG
    assert_allclose(
        picks.receivers, np.column_stack([along, -1000 - ALONG / 20])[GEOPHONE], atol=1e-6
    )
    assert picks.profile.bearing % 180 == pytest.approx(bearing % 180)
    assert picks.warnings == ()


def test_the_unified_format_in_map_coordinates(read, spell):
    numbered = np.column_stack([SHOT + 1, GEOPHONE + 1, picks_of(on_map(40))[:, -1]])
    sensors = spell(on_map(40), " ", "{:.17g}")
    picks = read(f"11\n#x y z\n{sensors}30\n#s g t\n{spell(numbered, ' ')}11\n{sensors}")
    assert_allclose(picks.surface, np.column_stack([ALONG, -1000 - ALONG / 20]), atol=1e-6)
    assert_allclose(picks.sources, picks.surface[SHOT])


def test_a_flat_line_with_eastings_and_northings_only(read, spell):
    flat = picks_of(on_map(60))[:, [0, 1, 3, 4, 6]]
    picks = read("sx,sy,rx,ry,t\n" + spell(flat, form="{:.17g}"))
    assert_allclose(picks.receivers, np.column_stack([ALONG, 0 * ALONG])[GEOPHONE], atol=1e-6)


def test_a_small_y_without_z_is_the_vertical_and_is_said_to_be(read, rows, spell, flatten):
    picks = read("sx,sy,rx,ry,t\n" + spell(rows))
    assert_array_equal(flatten(picks), rows)
    assert "y was taken as the vertical" in picks.warnings[0]


def test_the_offsets_of_a_crooked_line_are_reported(read, spell):
    aside = 0.5 * np.array([1, -1, 0, 0, 0, 0, 0, 0, 0, -1, 1])
    picks = read(HEADER + spell(picks_of(on_map(70, aside)), form="{:.17g}"))
    assert "largest offset from it is 0.500 m and the RMS offset 0.302 m" in picks.notes[-1]
    assert_allclose(picks.sources[:, 0], ALONG[SHOT], atol=1e-6)


def test_the_line_does_not_depend_on_how_often_a_sensor_is_used(read, spell):
    table = picks_of(on_map(70, np.random.default_rng(1).normal(0, 0.3, 11)))
    whole, part = (read(HEADER + spell(rows, form="{:.17g}")) for rows in (table, table[:13]))
    assert whole.profile == part.profile


def test_a_given_profile_places_new_picks_on_the_earlier_line(read, spell):
    table = picks_of(on_map(70, np.random.default_rng(1).normal(0, 0.3, 11)))
    whole = read(HEADER + spell(table, form="{:.17g}"))
    few = read(HEADER + spell(table[13:16], form="{:.17g}"), profile=whole.profile)
    assert_array_equal(few.receivers, whole.receivers[13:16])


def test_a_constant_y_leaves_x_as_it_is(read, rows, spell, flatten):
    shifted = rows + np.array([-37.5, 0, -37.5, 0, 0])
    picks = read("sx,sy,sz,rx,ry,rz,t\n" + spell(np.insert(shifted, [1, 3], 4321.0, axis=1)))
    assert_array_equal(flatten(picks), shifted)


def test_sensors_off_any_line_stay_in_three_dimensions_unless_forced(read, spell):
    sensors = on_map(20, 25.0 * (np.arange(11) % 2))
    text = HEADER + spell(picks_of(sensors), form="{:.17g}")
    assert_array_equal(read(text).sources, sensors[SHOT] * [1, 1, -1])
    forced = read(text, dimensions=2)
    assert forced.sources.shape == (30, 2)
    assert "off the line" in forced.warnings[0]


def test_three_dimensions_can_be_kept_but_not_made_up(read, rows, spell):
    assert read(HEADER + spell(picks_of(on_map(20))), dimensions=3).sources.shape == (30, 3)
    with pytest.raises(InputError, match="no y"):
        read(spell(rows), dimensions=3)


def test_a_projection_that_collapses_the_survey_is_refused(read, spell):
    panel = [(s, 0, 0, r, 100, 0, 0.06) for s in (0, 100, 200) for r in (20, 90, 210)]
    with pytest.raises(InputError, match="would shorten most distances"):
        read("sx,sy,sz,rx,ry,rz,t\n" + spell(panel), dimensions=2)
