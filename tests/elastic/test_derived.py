import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tomoctl.elastic.moduli import properties
from tomoctl.elastic.site_class import CODES, Profiles

SPEEDS = st.floats(50, 6000)


@given(SPEEDS, SPEEDS, st.floats(1000, 3000))
def test_the_moduli_obey_the_identities_and_stay_possible(vp, vs, density):
    found = properties(np.array(vp), np.array(vs), np.array(density))
    shear, bulk = found["shear_modulus"], found["bulk_modulus"]
    assert 0 <= found["poisson"] < 0.5 and bulk > 0
    assert found["young_modulus"] == pytest.approx(9 * bulk * shear / (3 * bulk + shear))
    assert found["poisson"] == pytest.approx(
        (3 * bulk - 2 * shear) / (6 * bulk + 2 * shear), abs=1e-9
    )
    assert found["vp"] * found["vs"] == pytest.approx(vp * vs)
    assert vp < 2**0.5 * vs or (found["vp"], found["vs"]) == (vp, vs)


def test_only_what_follows_is_given():
    one = np.ones(1)
    assert set(properties(None, one, None)) == {"vs"}
    assert set(properties(None, one, one)) == {"vs", "shear_modulus"}
    assert set(properties(2 * one, one, None)) == {"vp", "vs", "poisson"}


def profiles(tops, speeds, reach=40.0, members=2):
    slowness = np.tile(1 / np.array(speeds, float)[:, None], (members, 1, 1))
    return Profiles(slowness, np.array([*tops, reach])[:, None], reach)


def test_vs30_is_30_m_over_the_time():
    ground = profiles([0, 4, 10, 14, 22], [180, 300, 170, 420, 760])
    time = 4 / 180 + 6 / 300 + 4 / 170 + 8 / 420 + 8 / 760
    assert ground.mean_velocity() == pytest.approx(30 / time)


def test_ground_under_the_reach_widens_vs30():
    spreads = [profiles([0], [200], reach, 400).mean_velocity().std() for reach in (30, 25, 10)]
    assert spreads[0] < 1e-9 and 1 < spreads[1] < spreads[2] / 4


@pytest.mark.parametrize(
    ("speed", "classes"),
    [
        (150, "E E E D"),
        (179, "E E DE D"),
        (181, "D E DE C"),  # 600 ft/s is 182.9 m/s
        (300, "D D D C"),
        (362, "C D CD B"),  # 1,200 ft/s is 365.8 m/s
        (450, "C C C B"),
        (650, "C C BC B"),
        (780, "B B BC B"),
        (920, "B B B A"),
        (1510, "A B B A"),
        (1530, "A A A A"),
    ],
)
def test_the_limits_of_each_code(speed, classes):
    assert [profiles([0], [speed]).classes(code)[0] for code in CODES.values()] == classes.split()


@pytest.mark.parametrize(
    ("depth", "soil", "name"), [(12, 250, "E"), (3, 250, "A"), (25, 250, "C"), (12, 450, "B")]
)
def test_eurocode_has_a_type_for_soft_soil_on_rock(depth, soil, name):
    chances = profiles([0, depth], [soil, 1200]).probabilities(CODES["Eurocode 8"], np.ones(2))
    assert chances[name] == 1 and sum(chances.values()) == 1
